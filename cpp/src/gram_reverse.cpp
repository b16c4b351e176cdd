// The reverse pass of the Gram recurrence. The inputs commute, so each can be undone as if it had
// come last. That gives the state h without it, and the part of sum(seed * g) that holds its
// factor of degree n is k[n] times the sum of seed[i,d] h[i-1,d-n]. Nothing is stored per input.
#include "gram_tile.hpp"
#include "sohpls/gram.hpp"

namespace sohpls {
namespace {

// A source gives, for point a and the panel that starts at b, a seed for each block and a
// weight for each sum.
struct DualSource {
  static constexpr int kSums = 1;
  const MatrixView& duals;

  SOHPLS_INLINE Lanes seed(int block, Index a, Index b) const {
    return Lanes::all(duals(block, a)) * Lanes::load(duals.row(block).data() + b, duals.cols() - b);
  }
  SOHPLS_INLINE Lanes weight(int, Index, Index) const { return Lanes::all(1); }
};

struct KernelSource {
  static constexpr int kSums = 2;
  const VectorView &levels, &dual;
  const MatrixView& precision;

  SOHPLS_INLINE Lanes seed(int block, Index, Index) const { return Lanes::all(levels[block]); }
  SOHPLS_INLINE Lanes weight(int sum, Index a, Index b) const {
    return sum == 0 ? Lanes::all(dual[a]) * Lanes::load(dual.data() + b, dual.size() - b)
                    : Lanes::load(precision.row(a).data() + b, dual.size() - b);
  }
};

// Turns k[n] into the part of sum(seed * g) that holds this input at degree n + 1.
template <class Shape>
SOHPLS_INLINE void split_input(const Shape& shape, const Lanes* g, const Lanes* seed, Lanes* k) {
  const int degree = shape.degree;
  Lanes h[Shape::kBlockRoom];
  SOHPLS_UNROLL
  for (int n = 0; n < degree - 1; ++n) h[n] = g[n] - k[n];
  SOHPLS_UNROLL
  for (int i = 2; i < shape.order; ++i) {
    SOHPLS_UNROLL
    for (int d = i; d < degree; ++d) {
      h[block_number(degree, i, d)] = g[block_number(degree, i, d)] - gain(shape, k, h, i, d);
    }
  }
  SOHPLS_UNROLL
  for (int n = 1; n <= degree; ++n) {
    Lanes slope = seed[n - 1];
    SOHPLS_UNROLL
    for (int i = 1; i < shape.order; ++i) {
      SOHPLS_UNROLL
      for (int d = i; d <= degree - n; ++d) {
        slope = multiply_add(seed[block_number(degree, i + 1, d + n)],
                             h[block_number(degree, i, d)], slope);
      }
    }
    k[n - 1] = k[n - 1] * slope;
  }
}

// Adds one tile to `totals`: a row for each sum, with the factors first and then the blocks.
template <class Shape, class Source>
void add_tile(const Shape shape, GramTile<Shape>& tile, const Panels& panels, Index points,
              const Source& source, Eigen::Ref<Matrix> totals) {
  constexpr int kSums = Source::kSums;
  const int blocks = shape.count();
  std::vector<Lanes> partial;
  const auto accumulate = [&](Index first, Index columns, const auto& add_pair) {
    partial.assign(columns * kSums, Lanes::all(0));
    tile.visit([&](Index a, Index panel, const Lanes* state) {
      if (a >= points) return;
      Lanes g[Shape::kBlockRoom], seed[Shape::kBlockRoom], weight[kSums];
      for (int block = 0; block < blocks; ++block) {
        g[block] = state[block];
        seed[block] = source.seed(block, a, panel * kLanes);
      }
      // A panel below the diagonal stands for its mirror image too.
      const Lanes copies = Lanes::all(a / kLanes == panel ? 1 : 2);
      for (int sum = 0; sum < kSums; ++sum) {
        weight[sum] = copies * source.weight(sum, a, panel * kLanes);
      }
      Lanes* next = partial.data();
      add_pair(a, panel, g, seed, [&](Lanes part) {
        for (int sum = 0; sum < kSums; ++sum, ++next)
          *next = multiply_add(weight[sum], part, *next);
      });
    });
    for (Index entry = 0; entry < columns * kSums; ++entry) {
      totals(entry % kSums, first + entry / kSums) += partial[entry].sum();
    }
  };

  for (Index row = 0; row < panels.rows(); row += tile.chunk_rows()) {
    const Index rows = std::min(tile.chunk_rows(), panels.rows() - row);
    accumulate(row, rows, [&](Index a, Index panel, const Lanes* g, const Lanes* seed, auto add) {
      const double* left = panels.point(a, row);
      const Lanes* right = panels.panel(panel, row);
      for (Index done = 0; done < rows; done += shape.degree) {
        Lanes k[Shape::kDegreeRoom];
        multiply_pair(shape, left + done * kLanes, right + done, k);
        split_input(shape, g, seed, k);
        SOHPLS_UNROLL
        for (int n = 0; n < shape.degree; ++n) add(k[n]);
      }
    });
  }
  accumulate(panels.rows(), blocks, [&](Index, Index, const Lanes* g, const Lanes* seed, auto add) {
    for (int block = 0; block < blocks; ++block) add(seed[block] * g[block]);
  });
}

template <class Source>
Shares reverse_pass(const MatrixView& table, Blocks blocks, const Source& source, int threads) {
  constexpr int kSums = Source::kSums;
  const Panels panels(table, threads);
  Matrix by_group = Matrix::Zero(kTileGroups * kSums, table.rows() + blocks.count());
  with_shape(blocks, [&](auto shape) {
    for_lower_tiles(shape, panels, threads, [&](Index group, auto& tile) {
      add_tile(shape, tile, panels, table.cols(), source,
               by_group.middleRows(group * kSums, kSums));
    });
  });
  Matrix totals = by_group.topRows(kSums);
  for (Index group = 1; group < kTileGroups; ++group) {
    totals += by_group.middleRows(group * kSums, kSums);
  }
  return {totals.rightCols(blocks.count()), totals.leftCols(table.rows())};
}

}  // namespace

Shares variance_shares(const MatrixView& table, Blocks blocks, const MatrixView& duals,
                       int threads) {
  blocks.check(table.rows());
  require(duals.rows() == blocks.count() && duals.cols() == table.cols(),
          "the duals need a row for each block and a column for each point");
  return reverse_pass(table, blocks, DualSource{duals}, threads);
}

Shares kernel_shares(const MatrixView& table, Blocks blocks, const VectorView& levels,
                     const VectorView& dual, const MatrixView& precision, int threads) {
  blocks.check(table.rows());
  require(levels.size() == blocks.count(), "each block needs a level");
  require(dual.size() == table.cols() && precision.rows() == dual.size() &&
              precision.cols() == dual.size(),
          "the dual and the precision must match the points");
  return reverse_pass(table, blocks, KernelSource{levels, dual, precision}, threads);
}

}  // namespace sohpls
