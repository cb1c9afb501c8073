#pragma once

// The generated table that the examples sketch.

#include <cmath>
#include <cstddef>
#include <neurosketch/table/table.hpp>
#include <random>
#include <utility>

/// Generated house sales in five towns on a map of 100 by 100. Prices fall away from each town's centre.
inline neurosketch::Table house_sales(std::size_t rows, double inflation = 1) {
  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  neurosketch::Column x{"x", {}};
  neurosketch::Column y{"y", {}};
  neurosketch::Column price{"price", {}};
  for (std::size_t row = 0; row < rows; ++row) {
    const auto town = static_cast<double>(row % 5);
    const double east = 9 * normal(random);
    const double north = 9 * normal(random);
    x.values.push_back(50 + 25 * std::cos(1.3 * town) + east);
    y.values.push_back(50 + 25 * std::sin(1.3 * town) + north);
    const double usual = (300 + 80 * town) * (1 + std::exp(-std::hypot(east, north) / 8));
    price.values.push_back(std::round(inflation * usual * std::exp(0.2 * normal(random))));
  }
  return {{std::move(x), std::move(y)}, std::move(price)};
}
