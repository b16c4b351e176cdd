// Random numbers that do not depend on the standard library's distributions, which differ.
#pragma once

#include <cmath>
#include <random>

namespace sohpls {

class Random {
 public:
  explicit Random(std::uint64_t seed) : bits_(seed) {}

  // Strictly between 0 and 1.
  double uniform() { return (static_cast<double>(bits_() >> 12) + 0.5) * 0x1p-52; }

  // Marsaglia's polar method, which gives two at a time.
  double normal() {
    if ((has_spare_ = !has_spare_) == false) return spare_;
    double x, y, square;
    do {
      x = 2 * uniform() - 1;
      y = 2 * uniform() - 1;
      square = x * x + y * y;
    } while (square >= 1);
    const double scale = std::sqrt(-2 * std::log(square) / square);
    spare_ = y * scale;
    return x * scale;
  }

  // Marsaglia and Tsang's method, for 2 or more degrees of freedom.
  double chi_squared(double freedom) {
    const double d = freedom / 2 - 1.0 / 3, c = 1 / std::sqrt(9 * d);
    while (true) {
      const double z = normal(), root = 1 + c * z, v = root * root * root, u = uniform();
      if (root > 0 &&
          (u < 1 - 0.0331 * z * z * z * z || std::log(u) < z * z / 2 + d * (1 - v + std::log(v)))) {
        return 2 * d * v;
      }
    }
  }

 private:
  std::mt19937_64 bits_;
  double spare_ = 0;
  bool has_spare_ = false;
};

}  // namespace sohpls
