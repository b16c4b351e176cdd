#include "sohpls/gram.hpp"

#include "gram_tile.hpp"
#include "sohpls/dense.hpp"

namespace sohpls {

Matrix combine_grams(const MatrixView& table, Blocks blocks, const MatrixView& levels,
                     int threads) {
  blocks.check(table.rows());
  require(levels.cols() == blocks.count(), "the levels need one column for each block");
  const Index points = table.cols();
  const Panels panels(table, threads);
  Matrix grams(levels.rows(), points * points);
  with_shape(blocks, [&](auto shape) {
    for_lower_tiles(shape, panels, threads, [&](Index, auto& tile) {
      for (Index row = 0; row < levels.rows(); ++row) {
        const double* level = levels.row(row).data();
        double* gram = grams.row(row).data();
        tile.visit([&](Index a, Index panel, const Lanes* g) {
          if (a >= points) return;
          Lanes sum = Lanes::all(0);
          for (int block = 0; block < shape.count(); ++block) {
            sum = multiply_add(Lanes::all(level[block]), g[block], sum);
          }
          // The upper triangle is the one whose entries come in order along a row.
          double entries[kLanes];
          sum.store(entries);
          for (Index lane = 0, b = panel * kLanes; lane < kLanes && b <= a; ++lane, ++b) {
            gram[b * points + a] = entries[lane];
          }
        });
      }
    });
  });
  for (Index row = 0; row < levels.rows(); ++row) {
    mirror_upper(grams.row(row).data(), points, threads);
  }
  return grams;
}

Matrix predict_dual(const MatrixView& table, const MatrixView& anchors, Blocks blocks,
                    const MatrixView& duals, int threads) {
  blocks.check(table.rows());
  require(anchors.rows() == table.rows(), "the anchors' table differs from the points'");
  require(duals.cols() == anchors.cols() && duals.rows() % blocks.count() == 0,
          "the duals need a row for each block and a column for each anchor");
  const Index outputs = duals.rows() / blocks.count();
  const Panels left(anchors, threads), right(table, threads);
  const Matrix by_anchor = duals.transpose();
  Matrix values = Matrix::Zero(outputs, right.count() * kLanes);
  with_shape(blocks, [&](auto shape) {
    using Tile = GramTile<decltype(shape)>;
    parallel_for(Tile::tiles_across(right), threads, [&](Index right_tile) {
      Tile tile(shape, left, right);
      for (Index left_tile = 0; left_tile < Tile::tiles_across(left); ++left_tile) {
        tile.compute(left_tile, right_tile);
        tile.visit([&](Index anchor, Index panel, const Lanes* g) {
          if (anchor >= anchors.cols()) return;
          const double* dual = by_anchor.row(anchor).data();
          for (Index output = 0; output < outputs; ++output) {
            double* value = &values(output, panel * kLanes);
            Lanes sum = Lanes::load(value);
            for (int block = 0; block < shape.count(); ++block) {
              sum = multiply_add(Lanes::all(*dual++), g[block], sum);
            }
            sum.store(value);
          }
        });
      }
    });
  });
  return values.leftCols(table.cols());
}

}  // namespace sohpls
