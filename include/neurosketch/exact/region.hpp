#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/query/bounds.hpp"
#include "neurosketch/query/range.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch::detail {

inline std::vector<Range> ranges_of(const Table& table) {
  std::vector<Range> ranges(table.columns());
  for (std::size_t c = 0; c < ranges.size(); ++c) {
    for (const double value : table.column(c)) ranges[c].add(value);
  }
  return ranges;
}

/// Row numbers in ascending order of `values`, ties in their own order.
inline std::vector<std::uint32_t> ascending_order(std::span<const double> values) {
  std::vector<std::pair<double, std::uint32_t>> keyed(values.size());
  for (std::size_t i = 0; i < keyed.size(); ++i) keyed[i] = {values[i], static_cast<std::uint32_t>(i)};
  std::sort(keyed.begin(), keyed.end());
  std::vector<std::uint32_t> order(keyed.size());
  for (std::size_t i = 0; i < keyed.size(); ++i) order[i] = keyed[i].second;
  return order;
}

/// The predicate columns in blocks of `Size` rows, each column contiguous within its block. NaNs pad the last.
template <std::size_t Size>
std::vector<double> blocks_of(const Table& table, const std::vector<std::uint32_t>& order) {
  const std::size_t columns = table.columns();
  std::vector<double> blocks((order.size() + Size - 1) / Size * Size * columns, no_value);
  for (std::size_t c = 0; c < columns; ++c) {
    const auto values = table.column(c);
    for (std::size_t i = 0; i < order.size(); ++i) blocks[(i / Size * columns + c) * Size + i % Size] = values[order[i]];
  }
  return blocks;
}

/// One query, prepared for testing many rows. Every engine's verdict on a row comes from here.
class Region {
 public:
  enum class Overlap : std::uint8_t { none, some, all };

  /// `ranges` are those of the table's columns.
  Region(const Function& function, const double* query, std::span<const Range> ranges)
      : function_(function), kind_(function.signature.predicate), query_(query), columns_(ranges.size()) {
    enclosing_box(function, query, bounds_.data());
    for (std::size_t c = 0; c < columns_; ++c) {
      empty_ = empty_ || !(lo(c) < hi(c) && lo(c) <= ranges[c].high && hi(c) > ranges[c].low);
      if (lo(c) > ranges[c].low || hi(c) <= ranges[c].high) active_[actives_++] = static_cast<std::uint8_t>(c);
    }
    if (kind_ == PredicateKind::rotated_rectangle) {
      cos_ = std::cos(query[4]);
      sin_ = std::sin(query[4]);
    }
  }

  [[nodiscard]] double lo(std::size_t column) const noexcept { return bounds_[column]; }
  [[nodiscard]] double hi(std::size_t column) const noexcept { return bounds_[columns_ + column]; }
  /// Whether the enclosing box misses the table.
  [[nodiscard]] bool empty() const noexcept { return empty_; }
  [[nodiscard]] bool is_box() const noexcept { return function_.signature.is_box(); }
  /// The columns in which the enclosing box leaves out some row.
  [[nodiscard]] std::span<const std::uint8_t> active() const noexcept { return {active_.data(), actives_}; }

  /// Sets `keep[i]` to 1 or 0 for `Count` rows whose column c starts at `rows + c * stride`.
  template <std::size_t Count>
  void test(const double* __restrict rows, std::size_t stride, double* __restrict keep) const {
    const auto each = [](auto step) {
      for (std::size_t i = 0; i < Count; ++i) step(i);
    };
    if (is_box()) {
      each([&](std::size_t i) { keep[i] = 1; });
      for (const std::size_t c : active()) {
        const double* const x = rows + c * stride;
        each([&, from = lo(c), to = hi(c)](std::size_t i) { keep[i] = (from <= x[i]) & (x[i] < to) ? keep[i] : 0; });
      }
    } else if (kind_ == PredicateKind::rotated_rectangle) {
      each([&, x = query_[0], y = query_[1], width = query_[2], height = query_[3], cos = cos_, sin = sin_](std::size_t i) {
        const double dx = rows[i] - x;
        const double dy = rows[stride + i] - y;
        keep[i] = (std::abs(dx * cos + dy * sin) <= width) & (std::abs(dy * cos - dx * sin) <= height) ? 1 : 0;
      });
    } else if (kind_ == PredicateKind::custom) {
      each([&](std::size_t i) {
        std::array<double, max_columns> row;
        for (std::size_t c = 0; c < columns_; ++c) row[c] = rows[c * stride + i];
        keep[i] = !std::isnan(row[0]) && function_.contains(query_, row.data()) ? 1 : 0;
      });
    } else {
      const bool ball = kind_ == PredicateKind::ball;
      each([&](std::size_t i) { keep[i] = 0; });
      for (std::size_t c = 0; c < columns_; ++c) {
        const double* const x = rows + c * stride;
        const double q = query_[c];
        if (ball) each([&](std::size_t i) { keep[i] += (x[i] - q) * (x[i] - q); });
        if (!ball) each([&](std::size_t i) { keep[i] += q * x[i]; });
      }
      const double limit = ball ? query_[columns_] * query_[columns_] : query_[columns_];
      each([&](std::size_t i) { keep[i] = keep[i] <= limit ? 1 : 0; });
    }
  }

  [[nodiscard]] bool contains(const double* row, std::size_t stride) const {
    double keep = 0;
    test<1>(row, stride, &keep);
    return keep != 0;
  }

  /// How the query meets a set of rows with these ranges. Within rounding of an edge it says `some`.
  [[nodiscard]] Overlap overlap(const Range* ranges) const noexcept {
    bool within = true;
    bool meets = true;
    for (const std::size_t c : active()) {
      meets &= (ranges[c].high >= lo(c)) & (ranges[c].low < hi(c));
      within &= (ranges[c].low >= lo(c)) & (ranges[c].high < hi(c));
    }
    if (!meets) return Overlap::none;
    if (is_box()) return within ? Overlap::all : Overlap::some;
    if (kind_ == PredicateKind::custom) return Overlap::some;
    if (kind_ == PredicateKind::rotated_rectangle) {
      return std::min(slab(ranges, cos_, sin_, query_[2]), slab(ranges, -sin_, cos_, query_[3]));
    }
    double least = 0;
    double most = 0;
    double size = 0;
    const bool ball = kind_ == PredicateKind::ball;
    for (std::size_t c = 0; c < columns_; ++c) {
      const double a = ball ? ranges[c].low - query_[c] : ranges[c].low * query_[c];
      const double b = ball ? ranges[c].high - query_[c] : ranges[c].high * query_[c];
      const double nearest = std::max({a, -b, 0.0});
      least += ball ? nearest * nearest : std::min(a, b);
      most += ball ? std::max(a * a, b * b) : std::max(a, b);
      size += std::abs(a) + std::abs(b);
    }
    return against(least, most, ball ? query_[columns_] * query_[columns_] : query_[columns_], ball ? most : size);
  }

 private:
  static Overlap against(double least, double most, double limit, double size) noexcept {
    const double margin = 1e-14 * size;
    if (least - margin > limit) return Overlap::none;
    return most + margin <= limit ? Overlap::all : Overlap::some;
  }

  [[nodiscard]] Overlap slab(const Range* ranges, double x, double y, double half) const noexcept {
    const double a = (ranges[0].low - query_[0]) * x;
    const double b = (ranges[0].high - query_[0]) * x;
    const double c = (ranges[1].low - query_[1]) * y;
    const double d = (ranges[1].high - query_[1]) * y;
    const double least = std::min(a, b) + std::min(c, d);
    const double most = std::max(a, b) + std::max(c, d);
    return against(std::max(least, -most), std::max(most, -least), half,
                   std::abs(a) + std::abs(b) + std::abs(c) + std::abs(d));
  }

  const Function& function_;
  PredicateKind kind_;
  const double* query_;
  std::size_t columns_;
  std::array<double, 2 * max_columns> bounds_;
  std::array<std::uint8_t, max_columns> active_;
  std::size_t actives_ = 0;
  bool empty_ = false;
  double cos_ = 1;
  double sin_ = 0;
};

}  // namespace neurosketch::detail
