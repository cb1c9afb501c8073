#pragma once

// Writes the parts of a model that are neither its encoder nor learned.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

#include "neurosketch/query/workload.hpp"
#include "neurosketch/train/intervals/envelope.hpp"
#include "neurosketch/train/rows/summary.hpp"

namespace neurosketch::detail {

/// Maps a query's number to about [-1, 1].
struct Scaling {
  double center = 0;
  double factor = 1;
};

/// Everything in a model that is neither its encoder nor learned: ranges, scalings and the workload's
/// envelope.
class HeaderWriter {
 public:
  /// `summary` is null when there is no table. `sample` is from the workload.
  HeaderWriter(Model& model, const Summary* summary, const Labelled& sample, WorkloadKind kind)
      : model_(model), signature_(model.layout.signature), summary_(summary), sample_(sample), kind_(kind) {}

  void write(const Workload& workload, double confidence, double total) const {
    const Layout& layout = model_.layout;
    Header header{.rows = summary_ != nullptr ? summary_->rows() : no_value,
                  .answers = possible_answers(),
                  .empty = model_.function.empty,
                  .total = total,
                  .confidence = confidence,
                  .workload_width = workload.width,
                  .workload_active = static_cast<std::uint8_t>(workload.active),
                  .table = table_flags(),
                  .workload = kind_,
                  .encoder = EncoderKind::none};
    header.factor.fill(-1);
    std::vector<double> answers;
    std::ranges::copy_if(sample_.labels.front().values, std::back_inserter(answers),
                         [](double value) { return std::isfinite(value); });
    header.center = answers.empty() ? 0 : quantile_in(answers, 0.5);
    for (double& value : answers) value = std::abs(value - header.center);
    // A few extreme answers must not set the scale of the rest.
    constexpr double farthest = 1000;  // times the distance within which three quarters lie
    const double usual = quantile_in(answers, 0.75);
    header.spread = 1e-100 + 1e-15 * std::abs(header.center);
    for (const double distance : answers)
      header.spread +=
          (usual > 0 ? std::min(distance, farthest * usual) : distance) / static_cast<double>(answers.size());
    header.least_half_width = static_cast<std::uint16_t>(
        std::bit_cast<std::uint32_t>(static_cast<float>(least_half_width(header))) >> 16U);
    poke(model_.data(), 0, header);

    constexpr double largest = std::numeric_limits<double>::max();
    for (std::size_t c = 0; c < signature_.columns; ++c) {
      const Range range =
          summary_ != nullptr ? half_open_values(summary_->columns[c]) : Range{-largest, largest};
      poke(model_.data() + layout.ranges_at, c, range.low);
      poke(model_.data() + layout.ranges_at, signature_.columns + c, range.high);
      if (!model_.function.size.empty()) poke(model_.data() + layout.sizes_at, c, model_.function.size[c]);
    }
    for (std::size_t i = 0; i < signature_.parameters; ++i) {
      const auto [center, factor] = scaling(i);
      poke(model_.data() + layout.scalings_at, i, center);
      poke(model_.data() + layout.scalings_at, signature_.parameters + i, factor);
    }
    write_envelope(model_, sample_.queries, summary_ != nullptr ? summary_->incomplete_columns() : 0);
  }

 private:
  static Range half_open_values(const Histogram& column) {
    if (column.value_bins() == 0) return {missing_stand_in, missing_stand_in};
    return {column.range().low, std::nextafter(column.range().high, infinity)};
  }

  [[nodiscard]] std::uint8_t table_flags() const {
    if (summary_ == nullptr) return 0;
    const TableOrigin& origin = summary_->origin;
    return static_cast<std::uint8_t>((origin.all_numbers() ? TableFlags::all_numbers : 0) |
                                     (origin.keeps_incomplete ? TableFlags::keeps_incomplete : 0) |
                                     (summary_->incomplete_columns() != 0 ? TableFlags::missing_cells : 0) |
                                     (origin.without_measure != 0 ? TableFlags::missing_measures : 0));
  }

  [[nodiscard]] Range possible_answers() const {
    const AggregateKind kind = signature_.aggregate;
    const bool positive = kind == AggregateKind::count || kind == AggregateKind::std;
    if (summary_ == nullptr || kind == AggregateKind::custom) return {positive ? 0 : -infinity, infinity};
    const Range measure = summary_->columns.back().range();
    if (kind == AggregateKind::count) return {0, summary_->rows()};
    if (kind == AggregateKind::std) return {0, measure.span() / 2};
    return kind == AggregateKind::sum ? summary_->sums : measure;
  }

  /// Half a row for COUNT. Otherwise far below any error that is measured, but not nothing.
  [[nodiscard]] double least_half_width(const Header& header) const {
    if (signature_.aggregate == AggregateKind::count) return 0.5;
    const bool measured = summary_ != nullptr && signature_.aggregate != AggregateKind::custom;
    const double scale = measured ? summary_->columns.back().usual_range().span() : header.spread;
    return std::clamp(1e-5 * (scale + (signature_.aggregate == AggregateKind::sum ? header.spread : 0)),
                      1e-37, 1e37);
  }

  /// The range that a column is scaled by. Uniform queries reach its strays, and others seldom do.
  [[nodiscard]] Range column_range(std::size_t column) const {
    return kind_ == WorkloadKind::uniform ? summary_->columns[column].range()
                                          : summary_->columns[column].usual_range();
  }

  [[nodiscard]] Range asked(std::initializer_list<std::size_t> parameters) const {
    std::vector<double> values;
    for (std::size_t i = 0; i < sample_.size(); ++i) {
      for (const std::size_t parameter : parameters) {
        if (std::abs(sample_.queries[i][parameter]) < 1e100) values.push_back(sample_.queries[i][parameter]);
      }
    }
    return values.empty() ? Range{0, 0} : Range{quantile_in(values, 0.001), quantile_in(values, 0.999)};
  }

  [[nodiscard]] Scaling scaling(std::size_t parameter) const {
    const std::size_t column = parameter % signature_.columns;
    const NumberRole role = signature_.role(parameter);
    // Sizes keep their zero, so that "far narrower" is a ratio.
    if (role == NumberRole::size) return {0, 1 / std::max(asked({parameter}).high, 1e-100)};
    Range range = {-1, 1};
    if (role == NumberRole::position) {
      range = asked({parameter});
      if (summary_ != nullptr && parameter < signature_.columns) {
        const Range usual = drawable(column_range(column));
        const Range near = {std::max(range.low, usual.low - usual.span()),
                            std::min(range.high, usual.high + usual.span())};
        if (kind_ != WorkloadKind::uniform && near.span() > 0) range = near;
      }
    } else if (summary_ != nullptr) {
      range = column_range(column);
    } else if (role == NumberRole::bound) {
      // With no table, the data is taken to reach a little past the bounds that were asked.
      range = asked({column, signature_.columns + column});
      range = {range.low - range.span() / 8, range.high + range.span() / 8};
    }
    range = drawable(range);
    return {range.low + range.span() / 2, 2 / std::max(range.span(), 1e-100)};
  }

  Model& model_;
  const Signature& signature_;
  const Summary* summary_;
  const Labelled& sample_;
  WorkloadKind kind_;
};

}  // namespace neurosketch::detail
