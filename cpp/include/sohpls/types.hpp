// Array types shared by the whole core. Matrices are row-major, as NumPy's are.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <stdexcept>

namespace sohpls {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;
using Array = Eigen::ArrayXd;
using Flags = Eigen::Array<bool, Eigen::Dynamic, 1>;
using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using IntVector = Eigen::Matrix<std::int32_t, Eigen::Dynamic, 1>;
using IntMatrix = Eigen::Matrix<std::int32_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

using VectorView = Eigen::Ref<const Vector>;
using MatrixView = Eigen::Ref<const Matrix>;
using IntVectorView = Eigen::Ref<const IntVector>;
using IntMatrixView = Eigen::Ref<const IntMatrix>;

// Keeps a divisor or the argument of a logarithm from 0.
constexpr double kTiny = 1e-300;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

inline Index ceil_div(Index count, Index size) { return (count + size - 1) / size; }

}  // namespace sohpls
