// The block Gram recurrence on one tile of pairs of points. For points a and b, with
// k[n] = psi_n(x_aj) psi_n(x_bj), each input j updates
//
//     g[i,d] += sum over n of k[n] g[i-1,d-n]        (i descending, g[0,0] = 1).
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "lanes.hpp"
#include "parallel.hpp"
#include "sohpls/blocks.hpp"

namespace sohpls {

// With the degree known at compile time, the state of a pair stays in registers.
template <int Degree, int Order>
struct FixedShape {
  static constexpr int degree = Degree, order = Order;
  static constexpr int kDegreeRoom = Degree, kBlockRoom = Blocks{Degree, Order}.count();
  // Two points a sweep hide the latency of the multiply-adds, while the registers last.
  static constexpr int kPointsPerSweep = kBlockRoom <= 6 && kLanes % 2 == 0 ? 2 : 1;
  static constexpr int count() { return kBlockRoom; }
};

struct AnyShape : Blocks {
  static constexpr int kDegreeRoom = kMaxDegree;
  static constexpr int kBlockRoom = Blocks{kMaxDegree, kMaxDegree}.count();
  static constexpr int kPointsPerSweep = 1;
};

template <class Kernel>
void with_shape(Blocks blocks, const Kernel& kernel) {
  const auto is = [&](int degree, int order) {
    return blocks.degree == degree && blocks.order == order;
  };
  if (is(2, 2)) return kernel(FixedShape<2, 2>{});
  if (is(3, 3)) return kernel(FixedShape<3, 3>{});
  if (is(4, 4)) return kernel(FixedShape<4, 4>{});
  if (is(5, 5)) return kernel(FixedShape<5, 5>{});
  kernel(AnyShape{blocks});
}

// A table regrouped so that kLanes neighbouring points lie side by side for every table row.
// The points that pad the last panel are zero, so they add nothing.
class Panels {
 public:
  Panels(const MatrixView& table, int threads)
      : rows_(table.rows()),
        count_(ceil_div(table.cols(), kLanes)),
        lanes_(new Lanes[rows_ * count_]) {
    parallel_ranges(count_, 8, threads_worth(4.0 * table.size(), threads),
                    [&](Index first, Index length) {
                      for (Index row = 0; row < rows_; ++row) {
                        for (Index panel = first; panel < first + length; ++panel) {
                          const Index point = panel * kLanes;
                          lanes_[panel * rows_ + row] =
                              Lanes::load(table.row(row).data() + point, table.cols() - point);
                        }
                      }
                    });
  }
  Index rows() const { return rows_; }
  Index count() const { return count_; }
  const Lanes* panel(Index number, Index row) const { return &lanes_[number * rows_ + row]; }
  // One point's values from `row` on, kLanes apart.
  const double* point(Index number, Index row) const {
    return reinterpret_cast<const double*>(panel(number / kLanes, row)) + number % kLanes;
  }

 private:
  Index rows_, count_;
  std::unique_ptr<Lanes[]> lanes_;
};

// sum over n of k[n] g[i-1,d-n]: what one input adds to block (i, d), for i >= 2.
template <class Shape>
SOHPLS_INLINE Lanes gain(const Shape& shape, const Lanes* k, const Lanes* g, int i, int d) {
  const Lanes* below = g + block_number(shape.degree, i - 1, d - 1);
  Lanes sum = k[0] * below[0];
  SOHPLS_UNROLL
  for (int n = 1; n <= d - i; ++n) sum = multiply_add(k[n], below[-n], sum);
  return sum;
}

template <class Shape>
SOHPLS_INLINE void multiply_pair(const Shape& shape, const double* a, const Lanes* b, Lanes* k) {
  SOHPLS_UNROLL
  for (int n = 0; n < shape.degree; ++n) k[n] = Lanes::all(a[n * kLanes]) * b[n];
}

template <class Shape>
SOHPLS_INLINE void absorb_input(const Shape& shape, const Lanes* k, Lanes* g) {
  SOHPLS_UNROLL
  for (int i = shape.order; i >= 2; --i) {
    SOHPLS_UNROLL
    for (int d = i; d <= shape.degree; ++d) {
      Lanes& entry = g[block_number(shape.degree, i, d)];
      entry = entry + gain(shape, k, g, i, d);
    }
  }
  SOHPLS_UNROLL
  for (int n = 0; n < shape.degree; ++n) g[n] = g[n] + k[n];
}

// Every block's Gram entries between a range of left points and a range of right points.
template <class Shape>
class GramTile {
 public:
  // Sized so that a chunk of a right panel stays in L1, and the tile's state in L2.
  static constexpr Index kPoints = Shape::kBlockRoom <= 6 ? 64 : 32;
  static constexpr Index kPanels = kPoints / kLanes;

  // When `left` and `right` are one object, panels above the diagonal are skipped.
  GramTile(Shape shape, const Panels& left, const Panels& right)
      : shape_(shape),
        left_(left),
        right_(right),
        state_(new Lanes[kPoints * kPanels * shape.count()]) {}

  static Index tiles_across(const Panels& panels) { return ceil_div(panels.count(), kPanels); }
  Index chunk_rows() const { return 288 / shape_.degree * shape_.degree; }

  void compute(Index left_tile, Index right_tile) {
    left_begin_ = left_tile * kPoints;
    right_begin_ = right_tile * kPanels;
    Index row = 0;
    do {
      const Index rows = std::min(chunk_rows(), left_.rows() - row);
      visit<Shape::kPointsPerSweep>([&](Index point, Index panel, Lanes* g) {
        sweep(left_.point(point, row), right_.panel(panel, row), rows, row == 0, g);
      });
      row += rows;
    } while (row < left_.rows());
  }

  // Calls visitor(left point, right panel, g) for the tile computed last, padding included.
  template <int Step = 1, class Visitor>
  void visit(const Visitor& visitor) {
    const Index left_end = std::min(left_begin_ + kPoints, left_.count() * kLanes);
    const Index right_end = std::min(right_begin_ + kPanels, right_.count());
    for (Index panel = right_begin_; panel < right_end; ++panel) {
      const Index first = &left_ == &right_ ? std::max(left_begin_, panel * kLanes) : left_begin_;
      for (Index point = first; point < left_end; point += Step) {
        const Index pair = (panel - right_begin_) * kPoints + point - left_begin_;
        visitor(point, panel, &state_[pair * shape_.count()]);
      }
    }
  }

 private:
  void sweep(const double* a, const Lanes* b, Index rows, bool fresh, Lanes* saved) const {
    constexpr int kSweep = Shape::kPointsPerSweep;
    const Shape shape = shape_;
    const int blocks = shape.count();
    Lanes g[kSweep][Shape::kBlockRoom], k[Shape::kDegreeRoom];
    for (int point = 0; point < kSweep; ++point) {
      SOHPLS_UNROLL
      for (int block = 0; block < blocks; ++block) {
        g[point][block] = fresh ? Lanes::all(0) : saved[point * blocks + block];
      }
    }
    for (const Lanes* end = b + rows; b != end; b += shape.degree, a += shape.degree * kLanes) {
      SOHPLS_UNROLL
      for (int point = 0; point < kSweep; ++point) {
        multiply_pair(shape, a + point, b, k);
        absorb_input(shape, k, g[point]);
      }
    }
    for (int point = 0; point < kSweep; ++point) {
      SOHPLS_UNROLL
      for (int block = 0; block < blocks; ++block) saved[point * blocks + block] = g[point][block];
    }
  }

  Shape shape_;
  const Panels &left_, &right_;
  std::unique_ptr<Lanes[]> state_;
  Index left_begin_ = 0, right_begin_ = 0;
};

// Tiles are dealt into this many groups at most. Sums are kept per group and added in order.
constexpr Index kTileGroups = 64;

// Computes the tiles on and below the diagonal and calls use(group, tile) on each.
template <class Shape, class Use>
void for_lower_tiles(Shape shape, const Panels& panels, int threads, const Use& use) {
  std::vector<std::pair<Index, Index>> places;
  const Index across = GramTile<Shape>::tiles_across(panels);
  // The half-empty diagonal tiles come last, which evens out the threads' loads.
  for (Index left = 0; left < across; ++left) {
    for (Index right = 0; right < left; ++right) places.emplace_back(left, right);
  }
  for (Index left = 0; left < across; ++left) places.emplace_back(left, left);
  const Index count = static_cast<Index>(places.size());
  const double points = 1.0 * panels.count() * kLanes;
  threads = threads_worth(points * points * panels.rows() * shape.order, threads);
  parallel_for(std::min(count, kTileGroups), threads, [&](Index group) {
    GramTile<Shape> tile(shape, panels, panels);
    for (Index place = group; place < count; place += kTileGroups) {
      tile.compute(places[place].first, places[place].second);
      use(group, tile);
    }
  });
}

}  // namespace sohpls
