#include "sohpls/blocks.hpp"

#include <algorithm>
#include <array>
#include <vector>

namespace sohpls {
namespace {

// Counted first, so that the list is allocated once.
Index block_width(const IntVectorView& caps, int i, int d) {
  Matrix ways = Matrix::Zero(i + 1, d + 1);
  ways(0, 0) = 1;
  for (Index input = 0; input < caps.size(); ++input) {
    for (int used = i; used >= 1; --used) {
      for (int total = used; total <= d; ++total) {
        for (int n = 1; n <= std::min<int>(caps[input], total); ++n) {
          ways(used, total) += ways(used - 1, total - n);
        }
      }
    }
  }
  require(ways(i, d) < 2e9, "the block is too wide to list");
  return static_cast<Index>(ways(i, d));
}

struct BlockWalk {
  const IntVectorView& caps;
  int table_degree, factors;
  std::int32_t* next;
  std::array<std::int32_t, kMaxDegree> prefix{};

  void extend(int slot, int first_input, int degree_left) {
    const int slots_after = factors - slot - 1;
    for (int input = first_input; input + slots_after < caps.size(); ++input) {
      if (slots_after == 0) {
        if (degree_left > caps[input]) continue;
        for (int before = 0; before < slot; ++before) *next++ = prefix[before];
        *next++ = input * table_degree + degree_left - 1;
        continue;
      }
      for (int n = 1; n <= std::min<int>(caps[input], degree_left - slots_after); ++n) {
        prefix[slot] = input * table_degree + n - 1;
        extend(slot + 1, input + 1, degree_left - n);
      }
    }
  }
};

}  // namespace

IntMatrix enumerate_block(const IntVectorView& caps, int table_degree, int i, int d) {
  Blocks{d, i}.check(0);
  require(d <= table_degree, "the block's degree exceeds the table's");
  IntMatrix terms(block_width(caps, i, d), i);
  BlockWalk{caps, table_degree, i, terms.data()}.extend(0, 0, d);
  return terms;
}

}  // namespace sohpls
