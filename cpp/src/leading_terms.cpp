// Branch and bound over the factors in falling order of score, one interaction degree at a time.
#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <vector>

#include "sohpls/blocks.hpp"

namespace sohpls {
namespace {

constexpr double kNever = -std::numeric_limits<double>::infinity();

struct Candidate {
  double score;
  Index arrival;  // breaks ties, so that the result does not depend on the library's heap
  Index slot;     // where its factors are kept

  bool operator<(const Candidate& other) const {
    return score != other.score ? score > other.score : arrival < other.arrival;
  }
};

class Search {
 public:
  Search(const VectorView& factors, const VectorView& levels, Blocks blocks, Index count)
      : scores_(factors),
        levels_(levels),
        degree_(blocks.degree),
        width_(blocks.order),
        count_(count) {
    int highest = 0, widest = 0;
    for (order_ = 1; order_ <= blocks.order; ++order_) {
      for (int d = order_; d <= degree_; ++d) {
        if (level(d) == kNever) continue;
        highest = std::max(highest, d);
        widest = order_;
      }
    }
    for (std::int32_t factor = 0; factor < factors.size(); ++factor) {
      if (std::isfinite(factors[factor]) && factor % degree_ < highest) ranked_.push_back(factor);
    }
    std::stable_sort(ranked_.begin(), ranked_.end(),
                     [&](auto a, auto b) { return factors[a] > factors[b]; });
    for (order_ = 1; order_ <= widest; ++order_) {
      tabulate_bounds();
      current_.fill(-1);
      extend(0, 0, 0, 0);
    }
    std::sort(heap_.begin(), heap_.end());
  }

  IntMatrix best() const {
    IntMatrix terms(heap_.size(), width_);
    for (Index term = 0; term < terms.rows(); ++term) {
      std::int32_t* const own = terms.row(term).data();
      std::copy_n(&kept_[heap_[term].slot * width_], width_, own);
      std::sort(own, std::find(own, own + width_, -1));
    }
    return terms;
  }

 private:
  double level(int d) const { return levels_[block_number(degree_, order_, d)]; }
  bool full() const { return static_cast<Index>(heap_.size()) == count_; }
  bool beaten(double score) const { return !(score > (full() ? heap_.front().score : kNever)); }

  // The most that `left` more factors from `rank` on, and the level, can add to a term that has
  // reached `degree`. It is exact, except that it lets an input appear twice.
  double& bound(int left, std::size_t rank, int degree) {
    return bounds_[(left * (ranked_.size() + 1) + rank) * (degree_ + 1) + degree];
  }

  void tabulate_bounds() {
    bounds_.assign((order_ + 1) * (ranked_.size() + 1) * (degree_ + 1), kNever);
    for (std::size_t rank = 0; rank <= ranked_.size(); ++rank) {
      for (int d = order_; d <= degree_; ++d) bound(0, rank, d) = level(d);
    }
    for (int left = 1; left <= order_; ++left) {
      for (std::size_t rank = ranked_.size(); rank-- > 0;) {
        const int raise = ranked_[rank] % degree_ + 1;
        std::copy_n(&bound(left, rank + 1, 0), degree_ + 1, &bound(left, rank, 0));
        for (int d = 0; d + raise <= degree_; ++d) {
          const double taken = scores_[ranked_[rank]] + bound(left - 1, rank + 1, d + raise);
          bound(left, rank, d) = std::max(bound(left, rank, d), taken);
        }
      }
    }
  }

  void extend(int slot, std::size_t first, int degree, double score) {
    const int left = order_ - slot;
    if (left == 0) return offer(score + level(degree));
    for (std::size_t rank = first; !beaten(score + bound(left, rank, degree)); ++rank) {
      const std::int32_t factor = ranked_[rank];
      const int raised = degree + factor % degree_ + 1;
      const auto same_input = [&](std::int32_t held) { return held / degree_ == factor / degree_; };
      if (raised > degree_ || std::any_of(current_.begin(), current_.begin() + slot, same_input)) {
        continue;
      }
      current_[slot] = factor;
      extend(slot + 1, rank + 1, raised, score + scores_[factor]);
    }
  }

  void offer(double score) {
    if (beaten(score)) return;
    Index slot = heap_.size();
    if (full()) {
      slot = heap_.front().slot;
      std::pop_heap(heap_.begin(), heap_.end());
      heap_.pop_back();
    } else {
      kept_.resize(kept_.size() + width_);
    }
    std::copy_n(current_.begin(), width_, &kept_[slot * width_]);
    heap_.push_back({score, arrivals_++, slot});
    std::push_heap(heap_.begin(), heap_.end());
  }

  const VectorView &scores_, &levels_;
  int degree_, width_, order_ = 0;
  Index count_, arrivals_ = 0;
  std::vector<std::int32_t> ranked_, kept_;
  std::vector<double> bounds_;
  std::array<std::int32_t, kMaxDegree> current_{};
  std::vector<Candidate> heap_;  // the worst is on top
};

}  // namespace

IntMatrix leading_terms(const VectorView& factors, const VectorView& levels, Blocks blocks,
                        Index count) {
  blocks.check(factors.size());
  require(levels.size() == blocks.count(), "each block needs a level");
  require(count > 0, "at least one term must be asked for");
  return Search(factors, levels, blocks, count).best();
}

}  // namespace sohpls
