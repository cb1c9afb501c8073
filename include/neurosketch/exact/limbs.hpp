#pragma once

// Sums without rounding, in fixed point.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "neurosketch/exact/moments.hpp"

namespace neurosketch::detail {

/// Splits the measure, and for STD its square, into three limbs of `bits` bits on one fixed scale. Sums of
/// limbs are exact, so they can be subtracted from each other, or added as integers on a device with no
/// doubles. A limb is cut off by adding and subtracting a large constant, as in the error-free extraction of
/// Rump, Ogita and Oishi (2008).
class Limbs {
 public:
  /// A count, three limbs of the sum, three of the sum of squares, and padding to a vector's width.
  using Sums = std::array<double, 8>;

  Limbs(std::span<const double> measure, AggregateKind kind, int bits)
      : squares_(kind == AggregateKind::std), center_(squares_ ? rough_median(measure) : 0) {
    double largest = 0;
    std::vector<double> sizes;
    for (const double value : measure) {
      largest = std::max(largest, std::abs(value - center_));
      if (value != center_) sizes.push_back(std::abs(value - center_));
    }
    const int exponent = largest > 0 ? std::ilogb(largest) + 1 : 0;
    // Typical values must keep `least_bits` on the scale that the largest one sets.
    const double reach = std::ldexp(1.0, (3 * bits - least_bits) / (squares_ ? 2 : 1));
    suitable_ = !from_moments(kind) || kind == AggregateKind::count ||
                (std::abs(exponent) < most_exponent && largest <= reach * rough_median(sizes));
    for (int k = 0; k < 3; ++k) {
      units_[1 + k] = std::ldexp(1.0, std::clamp(exponent, -most_exponent, most_exponent) - (k + 1) * bits);
      units_[4 + k] =
          std::ldexp(1.0, 2 * std::clamp(exponent, -most_exponent, most_exponent) - (k + 1) * bits);
    }
  }

  /// False if the measure spans too many orders of magnitude for one scale.
  [[nodiscard]] bool suitable() const noexcept { return suitable_; }
  /// The value of 1 in each limb.
  [[nodiscard]] const Sums& units() const noexcept { return units_; }

  /// One row. The last limb of each sum is the rest, not yet rounded to its unit.
  [[nodiscard]] Sums split(double value) const noexcept {
    Sums sums = {1};
    const double centred = value - center_;
    add(sums, 1, centred);
    if (squares_) {
      const double square = centred * centred;
      add(sums, 4, square);
      add(sums, 4, std::fma(centred, centred, -square));
    }
    return sums;
  }

  [[nodiscard]] Moments moments(const Sums& sums) const noexcept {
    const double rows = sums[0];
    if (rows == 0) return {};
    const double sum = (sums[1] + sums[2]) + sums[3];
    if (!squares_) return {rows, sum, 0};
    // scatter = squares - mean * sum - mean * (sum - rows * mean), in twice a double's precision.
    const double mean = sum / rows;
    double high = 0;
    double low = 0;
    const auto accumulate = [&](double term) {
      const double total = high + term;
      low += std::abs(high) >= std::abs(term) ? (high - total) + term : (term - total) + high;
      high = total;
    };
    for (std::size_t k = 0; k < 3; ++k) {
      const double product = mean * sums[1 + k];
      accumulate(sums[4 + k]);
      accumulate(-product);
      accumulate(-std::fma(mean, sums[1 + k], -product));
    }
    accumulate(-mean * ((std::fma(-rows, mean, sums[1]) + sums[2]) + sums[3]));
    return {rows, sum + rows * center_, rows == 1 ? 0 : std::max(0.0, high + low)};
  }

 private:
  static constexpr int least_bits = 36;      // about eleven digits
  static constexpr int most_exponent = 300;  // the units of squares neither overflow nor underflow

  void add(Sums& sums, std::size_t first, double value) const noexcept {
    for (std::size_t k = first; k < first + 2; ++k) {
      const double rounder = 0x1.8p52 * units_[k];
      const double limb = (value + rounder) - rounder;
      sums[k] += limb;
      value -= limb;
    }
    sums[first + 2] += value;
  }

  bool squares_;
  double center_;
  bool suitable_ = true;
  Sums units_ = {1};
};

}  // namespace neurosketch::detail
