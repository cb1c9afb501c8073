#pragma once

// One reading of a table for a filter sketch, on this machine or on each partition of a cluster.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "neurosketch/exact/data.hpp"
#include "neurosketch/exact/piece_size.hpp"
#include "neurosketch/train/filter/filter_set.hpp"
#include "neurosketch/train/filter/profile.hpp"
#include "neurosketch/train/filter/tally.hpp"

namespace neurosketch::detail {

enum class RowChoice : std::uint8_t {
  all,
  complete,   // those that lack no cell
  unmeasured  // those that lack the measure, as a table with none
};

/// With no filters, it asks for a profile. Otherwise it asks for their labels, and for a tally if the plan
/// has axes.
struct FilterTask {
  RowChoice rows = RowChoice::all;
  FilterSet filters{};
  std::vector<Statistic> statistics{};
  FilterPlan plan{};

  /// For the size of a piece. Without a plan they are not known, and are taken to be many.
  [[nodiscard]] std::size_t columns() const noexcept {
    return plan.axes.empty() ? max_columns : plan.axes.size();
  }
};

void fields(auto& wire, Is<FilterTask> auto& task) {
  wire(task.rows, task.filters, task.statistics, task.plan);
}

/// Calls `sink` with the chosen rows of a piece.
inline void choose_rows(RowChoice choice, const Table& piece, const TableSink& sink) {
  if (choice == RowChoice::all || (choice == RowChoice::complete && !piece.keeps_incomplete()))
    return sink(piece);
  std::vector<TypedColumn> columns;
  for (std::size_t c = 0; c < piece.columns(); ++c) {
    columns.push_back({piece.column_name(c), piece.column_type(c), {}, piece.categories(c)});
    for (std::size_t row = 0; row < piece.rows(); ++row) {
      if (choice == RowChoice::complete || std::isnan(piece.measure()[row]))
        columns[c].values.push_back(piece.column(c)[row]);
    }
  }
  if (choice == RowChoice::unmeasured) return sink(Table(std::move(columns), {}, Incomplete::keep));
  sink(Table(std::move(columns),
             {piece.measure_name(), piece.measure_type(), {piece.measure().begin(), piece.measure().end()}},
             Incomplete::drop, piece.dropped()));
}

/// What some pieces gave.
struct FilterReading {
  double rows = 0;
  TableProfile profile;
  FilterTally tally;
  FilterLabels labels;

  /// `first_row` numbers the first row of these pieces within the whole table.
  void add(const FilterTask& task, const Table& read, std::uint64_t first_row, const Tick& tick = {}) {
    choose_rows(task.rows, read, [&](const Table& piece) {
      if (piece.columns() > max_columns)
        throw Error("expected 1 to 32 predicate columns, found " + std::to_string(piece.columns()));
      if (task.filters.size() == 0) {
        profile.merge(TableProfile(piece, first_row + static_cast<std::uint64_t>(rows)));
      } else if (piece.rows() != 0) {
        labels.merge(FilterLabels(piece, task.filters, task.statistics, tick));
        if (!task.plan.axes.empty()) tally.merge(FilterTally(task.plan, piece));
      }
      rows += static_cast<double>(piece.rows());
    });
  }

  void merge(const FilterReading& other) {
    rows += other.rows;
    profile.merge(other.profile);
    tally.merge(other.tally);
    labels.merge(other.labels);
  }
};

void fields(auto& wire, Is<FilterReading> auto& reading) {
  wire(reading.rows, reading.profile, reading.tally, reading.labels);
}

/// Reads all of a table's rows once, wherever they are.
using FilterRows = std::function<FilterReading(const FilterTask&, const Tick&)>;

inline FilterRows local_filter_rows(const Data& data, const LabelOptions& options) {
  return [data, options, rows = 0.0](const FilterTask& task, const Tick& tick) mutable {
    FilterReading reading;
    const auto add = [&](const Table& piece) {
      const double all = std::max(rows, reading.rows + static_cast<double>(piece.rows()) + 1);
      reading.add(
          task, piece, 0,
          part_of(tick, reading.rows / all, (reading.rows + static_cast<double>(piece.rows())) / all));
    };
    data.table() != nullptr ? add(*data.table())
                            : data.source()(rows_within(options.memory, task.columns()), add);
    rows = reading.rows;
    return reading;
  };
}

}  // namespace neurosketch::detail
