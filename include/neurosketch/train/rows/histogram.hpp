#pragma once

// The distribution of one column, in bounded memory.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "neurosketch/base/range.hpp"
#include "neurosketch/exact/moments.hpp"
#include "neurosketch/query/columns.hpp"
#include "neurosketch/train/rows/wire.hpp"

namespace neurosketch::detail {

/// Neighbouring values of a column: the least of them, and the moments of their rows' measure.
struct Bin {
  double value = 0;
  Moments measure;
  bool single = true;  // one distinct value
};

/// A column's distribution: every distinct value if there are few, and otherwise bins that are finest in the
/// tails. It only guides choices, so merged pieces may overlap; the first and last values are exact.
/// A box's missing cells fill a last bin of their own, at `missing_stand_in`, which no range takes in. A
/// filter's are NaN, and are left out.
class Histogram {
 public:
  Histogram() = default;

  Histogram(std::span<const double> column, std::span<const double> measure) {
    std::vector<std::pair<double, double>> rows;
    rows.reserve(column.size());
    for (std::size_t i = 0; i < column.size(); ++i) {
      if (!std::isnan(column[i])) rows.emplace_back(column[i], std::isnan(measure[i]) ? 0 : measure[i]);
    }
    std::sort(rows.begin(), rows.end(), [](const auto& a, const auto& b) { return a.first < b.first; });
    for (const auto& [value, measured] : rows) {
      if (bins_.empty() || bins_.back().value != value) bins_.push_back({value, {}});
      bins_.back().measure.merge({1, measured, 0});
    }
    compact();
  }

  void merge(const Histogram& other) {
    std::vector<Bin> both(bins_.size() + other.bins_.size());
    std::merge(bins_.begin(), bins_.end(), other.bins_.begin(), other.bins_.end(), both.begin(),
               [](const Bin& a, const Bin& b) { return a.value < b.value; });
    bins_ = std::move(both);
    compact();
  }

  [[nodiscard]] const std::vector<Bin>& bins() const noexcept { return bins_; }
  /// The bins before that of the missing cells.
  [[nodiscard]] std::size_t value_bins() const noexcept {
    return bins_.size() - (!bins_.empty() && bins_.back().value == missing_stand_in ? 1 : 0);
  }
  /// In all its bins.
  [[nodiscard]] double rows() const noexcept { return before_.back(); }
  [[nodiscard]] double missing_rows() const noexcept { return before_.back() - before_[value_bins()]; }
  /// Zeros if there is no value.
  [[nodiscard]] Range range() const noexcept {
    return value_bins() == 0 ? Range{0, 0} : Range{bins_.front().value, bins_[value_bins() - 1].value};
  }
  [[nodiscard]] double rows_before(std::size_t bin) const noexcept { return before_[bin]; }
  [[nodiscard]] std::size_t bins_below(double bound) const noexcept {
    return std::partition_point(bins_.begin(), bins_.end(),
                                [=](const Bin& bin) { return bin.value < bound; }) -
           bins_.begin();
  }
  [[nodiscard]] double rows_below(double bound) const noexcept { return before_[bins_below(bound)]; }
  [[nodiscard]] double quantile(double level) const noexcept {
    const auto past = std::upper_bound(before_.begin(), before_.end() - 1, level * before_.back());
    return bins_[past - before_.begin() - 1].value;
  }

  /// The bins from the first to the last usual value. The others are strays, such as a row at (0, 0) among a
  /// city's coordinates or 9999 for "unknown": few rows or few values, beyond a gap far wider than the rest
  /// of the column. The usual values grow outward from the middle half of the distinct ones.
  [[nodiscard]] std::pair<std::size_t, std::size_t> usual_bins() const noexcept {
    constexpr double widest_gap = 3;  // in spans of the usual values; a heavy tail seldom has one as wide
    constexpr double few_rows = 0.01;
    constexpr std::size_t few_values = 8;
    const std::size_t count = std::max<std::size_t>(value_bins(), 1);
    std::size_t first = (count + 1) / 4;
    std::size_t last = count - 1 - first;
    if (first == last) return {0, count - 1};
    const auto joins = [&](double gap, std::size_t values, double rows) {
      return gap <= widest_gap * (bins_[last].value - bins_[first].value) ||
             (values > few_values && rows > few_rows * before_[count]);
    };
    for (;;) {
      if (first > 0 && joins(bins_[first].value - bins_[first - 1].value, first, before_[first])) {
        --first;
      } else if (last + 1 < count && joins(bins_[last + 1].value - bins_[last].value, count - 1 - last,
                                           before_[count] - before_[last + 1])) {
        ++last;
      } else {
        return {first, last};
      }
    }
  }
  [[nodiscard]] Range usual_range() const noexcept {
    const auto [first, last] = usual_bins();
    return value_bins() == 0 ? range() : Range{bins_[first].value, bins_[last].value};
  }
  /// Quantiles at `steps + 1` even levels. Strays do not stretch the outer steps, unless they fill one.
  [[nodiscard]] std::vector<double> even_quantiles(std::size_t steps) const {
    std::vector<double> values;
    for (std::size_t k = 0; k <= steps; ++k)
      values.push_back(quantile(static_cast<double>(k) / static_cast<double>(steps)));
    const Range usual = usual_range();
    values.front() = std::min(values[1], usual.low);
    values.back() = std::max(values[steps - 1], usual.high);
    return values;
  }

  friend void fields(auto& wire, Is<Histogram> auto& column) { wire(column.bins_, column.before_); }

 private:
  static constexpr std::size_t most_bins = 32768;  // before neighbouring values share a bin
  static constexpr double finest = 8192;  // a shared bin holds at most this part of the rows, and of the span
  static constexpr double tail_parts = 128;  // and at most this part of the rows beyond it

  void compact() {
    double rows = 0;
    Range values;
    for (const Bin& bin : bins_) {
      if (bin.value == missing_stand_in) continue;
      rows += bin.measure.rows;
      values.add(bin.value);
    }
    const bool crowded = bins_.size() > most_bins;
    const double widest = crowded ? values.span() / finest : 0;
    std::vector<Bin> kept;
    before_ = {0};
    for (const Bin& bin : bins_) {
      const double tail = std::min(before_.back(), rows - before_.back() - bin.measure.rows);
      const bool same = !kept.empty() && kept.back().value == bin.value;
      if (same ||
          (crowded && !kept.empty() && bin.value - kept.back().value <= widest && bin.value < values.high &&
           kept.back().measure.rows + bin.measure.rows <= std::min(rows / finest, tail / tail_parts))) {
        kept.back().measure.merge(bin.measure);
        kept.back().single = same && kept.back().single && bin.single;
      } else {
        kept.push_back(bin);
        before_.push_back(before_.back());
      }
      before_.back() += bin.measure.rows;
    }
    bins_ = std::move(kept);
  }

  std::vector<Bin> bins_;
  std::vector<double> before_ = {0};
};

}  // namespace neurosketch::detail
