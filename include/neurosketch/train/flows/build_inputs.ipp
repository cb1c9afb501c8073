#pragma once

// Reads the table, draws the queries and labels them.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/flows/build_inputs.hpp"
#include "neurosketch/train/flows/header_writer.hpp"
#include "neurosketch/train/flows/same_columns.hpp"
#include "neurosketch/train/flows/shapes.hpp"

namespace neurosketch::detail {

inline void require_moderate(const Labelled& set) {
  for (const double value : set.labels.front().values) {
    if (std::abs(value) > 1e200) throw Error("expected answers within 1e200, found " + number_text(value));
  }
}

NEUROSKETCH_DEFINE BuildInputs::BuildInputs(Rows& rows, Function what, const BuildOptions& given,
                                            const Refreshing& refreshing)
    : function(std::move(what)),
      options(with_bounds(given)),
      stages(given.progress, function.is_filter() ? Stages::of_filter : Stages::of_shape),
      rows_(&rows) {
  stages.enter("summarise");
  summary = rows.survey();
  if (refreshing.sketch != nullptr) require_same_columns(*refreshing.sketch, *summary);
  names = summary->names;
  remembered.missing = options.missing;
  remembered.precisions = summary->origin.precisions;
  if (!summary->origin.all_numbers() || remembered.precisions.bits != 0)
    remembered.types = summary->origin.types;
  remembered.rows_without_measure = summary->origin.without_measure;
  std::vector<FoundTie> ties;
  if (function.is_filter()) {
    for_each_column(function.places, [&](std::size_t c) {
      if (c + 2 < names.size()) options.together.push_back({names[c], names[c + 1]});
    });
    function = function.with_columns(summary->categories.size());
    if (summary->rows_without(measure_columns(function, summary->column_names()).front()) > 0 &&
        std::ranges::count(function.statistics, Statistic{}) != 0)
      function.statistics.push_back({.all_rows = true});
    options.max_bytes = filter_budget(function, options);
    TieFinder finder(*summary);
    const std::optional<FoundTie> cube = finder.cube();
    ties = std::move(finder).find(options.together);
    if (summary->rows() > max_kept_rows)
      survey = survey_ties(rows, *summary, ties, cube, function, options.max_bytes);
  }

  stages.enter("label");
  take(
      draw_sets({function, options, &*summary, refreshing.share, refreshing.recalled, memory_bytes(), ties}));
  if (!function.is_filter()) label_together({&validation, &calibration, &test, &recall}, {});
}

NEUROSKETCH_DEFINE BuildInputs::BuildInputs(const Labelled& log, std::vector<std::string> column_names,
                                            Function what, const BuildOptions& given)
    : function(std::move(what)),
      options(given),
      stages(given.progress, Stages::of_shape),
      names(std::move(column_names)) {
  take(split_log({.function = function, .options = options, .table = nullptr, .memory_bytes = memory_bytes()},
                 log));
}

NEUROSKETCH_DEFINE void BuildInputs::collect(const EncoderDrafts& drafts, const MeasureFence& fence) {
  if (!function.is_filter()) return rows_->collect(drafts, fence);
  label_together({&validation, &calibration, &test, &train}, drafts);
}

NEUROSKETCH_DEFINE const Labelled& BuildInputs::training_set() {
  if (!train.labels.empty()) return train;
  rows_->label(train, stages.enter("label"));
  require_moderate(train);
  return train;
}

NEUROSKETCH_DEFINE std::size_t BuildInputs::file_overhead() const {
  const std::size_t packed = remembered.packed().size();
  return file_frame_bytes + names_bytes() + (packed == 0 ? 0 : packed + sizeof(std::uint32_t));
}

NEUROSKETCH_DEFINE Model BuildInputs::blank(const Dimensions& shape) {
  Model model(function, Layout(function.signature, shape), names);
  WorkloadKind kind = options.workload.bounds == Bounds::mixed ? WorkloadKind::mixed : WorkloadKind::uniform;
  if (!summary || !options.workload.queries.empty() || !memory.empty()) kind = WorkloadKind::own;
  HeaderWriter(model, summary ? &*summary : nullptr, sample(), kind)
      .write(options.workload, options.confidence, totals.front());
  model.remembered = remembered.packed();
  return model;
}

NEUROSKETCH_DEFINE std::size_t BuildInputs::names_bytes() const {
  return pack_names(names).size() + pack_names({function.custom_predicate, function.custom_aggregate}).size();
}

/// The memory of a log shares a static sketch's room for names, and takes little of a small budget: it leaves
/// room for any shape that would fit without it.
NEUROSKETCH_DEFINE std::size_t BuildInputs::memory_bytes() const {
  constexpr std::size_t budget_parts = 16;
  const Signature& signature = function.signature;
  const auto less = [](std::size_t all, std::size_t taken) { return all - std::min(all, taken); };
  const std::size_t used =
      names_bytes() + sizeof(std::uint32_t) + std::max(remembered.packed().size(), sizeof(std::uint32_t));
  const std::size_t room = less(name_capacity(signature.columns), used);
  if (options.max_bytes == 0) return room;
  if (function.is_filter()) return std::min(room, options.max_bytes / budget_parts);
  Dimensions shape = options.recipe == Recipe::paper ? PaperShape::dimensions(signature) : smallest_shape;
  if (options.shape) shape = dimensions_of(signature, *options.shape);
  const std::size_t needed = file_frame_bytes + used + Layout(signature, shape).bytes;
  return std::min({room, options.max_bytes / budget_parts, less(options.max_bytes, needed)});
}

NEUROSKETCH_DEFINE void BuildInputs::take(QuerySets sets) {
  static_cast<QuerySets&>(*this) = std::move(sets);
  remembered.workload = memory;
}

/// All at once, because each labelling may be a pass over a file. The query that matches every row rides
/// along.
NEUROSKETCH_DEFINE void BuildInputs::label_together(std::vector<Labelled*> sets,
                                                    const EncoderDrafts& drafts) {
  Labelled everything;
  if (function.is_filter()) {
    for (std::uint32_t m = 0; m < function.measure_count(); ++m) {
      everything.add({}, QueryKind::even_in_value);
      everything.filters.aim(m).measure = m;
    }
  } else if (function.signature.traits().open_sides) {
    std::vector<double> open(function.signature.parameters, infinity);
    std::fill_n(open.begin(), open.size() / 2, -infinity);
    everything = of_kind({open.size(), open}, QueryKind::even_in_value);
  }
  sets.push_back(&everything);
  Labelled all = joined({sets.begin(), sets.end()});
  std::vector<std::size_t> sizes;
  sizes.reserve(sets.size());
  for (Labelled* const set : sets) sizes.push_back(std::exchange(*set, {}).size());
  rows_->label(all, stages.enter("label"), drafts);
  require_moderate(all);
  for (std::size_t s = 0, from = 0; s < sets.size(); from += sizes[s++]) *sets[s] = all.part(from, sizes[s]);
  if (everything.size() == 0) return;
  totals.clear();
  for (const Labels& each : everything.labels)
    totals.insert(totals.end(), each.values.begin(), each.values.end());
}

}  // namespace neurosketch::detail
