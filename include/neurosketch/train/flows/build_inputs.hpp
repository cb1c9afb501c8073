#pragma once

// The start of every flow: the table's summary, and labelled queries from the workload.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/model/remembered.hpp"
#include "neurosketch/train/flows/header_writer.hpp"
#include "neurosketch/train/flows/stages.hpp"
#include "neurosketch/train/rows/rows.hpp"
#include "neurosketch/train/workload/query_sets.hpp"
#include "neurosketch/train/workload/recall.hpp"

namespace neurosketch::detail {

/// A query function, its table and labelled queries from its workload.
class BuildInputs : private QuerySets {
 public:
  /// `share` scales the number of queries down from what a full build takes. A refresh with no workload gives
  /// the queries that its sketch remembers as `recalled`.
  BuildInputs(Rows& rows, Function what, const BuildOptions& options, Stages& stages, double share = 1,
              const std::string& recalled = {})
      : function(std::move(what)), options_(with_bounds(options)), rows_(&rows), stages_(stages) {
    validate(options);
    validate(options.workload, function.signature);
    stages.enter("summarise");
    summary = rows.survey(function.signature);
    names = summary->names;
    const Tick tick = stages.enter("label");
    const Workload& workload = options_.workload;
    const SetSizes wanted = wanted_sizes(function.signature, options, summary->rows(), share);
    const QuerySource source(function, workload, *summary);
    const Random random(options.seed, 1);
    remember_table();
    remembered.workload = recalled;
    if (!workload.queries.empty()) {
      split_log(of_kind(workload.queries, QueryKind::logged), wanted);
      if (options.recipe != Recipe::paper) source.fill_out(sets(), wanted, Random(options.seed, 6));
    } else {
      sets() = cut_into_sets(recalled.empty() ? source.generated(total_of(wanted), random)
                                              : source.varied(recalled_queries(), total_of(wanted), random),
                             wanted);
    }
    if (!remembered.workload.empty())
      recall = source.varied(recalled_queries(), wanted.test / 2, Random(options.seed, 7));
    label_held_out(tick);
  }

  /// From queries with their answers, and no table.
  BuildInputs(const Labelled& log, std::vector<std::string> column_names, Function what,
              const BuildOptions& options, Stages& stages)
      : function(std::move(what)), names(std::move(column_names)), options_(options), stages_(stages) {
    validate(options);
    split_log(log, wanted_sizes(function.signature, options, 0, 1));
  }

  using QuerySets::calibration;
  using QuerySets::test;
  using QuerySets::validation;

  /// The training queries are labelled only once some model needs them.
  [[nodiscard]] const Labelled& train() {
    Labelled& set = sets().train;
    if (set.labels.values.size() != set.size())
      set.labels = checked(rows_->label(set.queries, stages_.enter("label")));
    return set;
  }
  [[nodiscard]] std::size_t training_queries() const noexcept {
    return QuerySets::train.labels.values.size();
  }
  [[nodiscard]] const Summary& table() const {
    if (!summary)
      throw Error("an encoder needs the table: train from answers alone with a shape that has none");
    return *summary;
  }
  [[nodiscard]] Rows& rows() const noexcept { return *rows_; }
  [[nodiscard]] std::string engine() const { return rows_ != nullptr ? rows_->engine() : "none"; }

  /// What shapes the encoder and the envelope. A handful of queries has none to spare.
  [[nodiscard]] const Labelled& sample() { return validation.size() < least_held_out ? train() : validation; }

  /// The bytes of a sketch's file that are not its model.
  [[nodiscard]] std::size_t file_overhead() const {
    const std::size_t memory = remembered.packed().size();
    return file_frame_bytes + names_bytes() + (memory == 0 ? 0 : memory + sizeof(std::uint32_t));
  }

  /// A model with its header and envelope, and nothing else.
  [[nodiscard]] Model blank(const Dimensions& shape) {
    Model model(function, Layout(function.signature, shape), names);
    const bool own = !summary || !options_.workload.queries.empty() || !remembered.workload.empty();
    const WorkloadKind kind = own                                         ? WorkloadKind::own
                              : options_.workload.bounds == Bounds::mixed ? WorkloadKind::mixed
                                                                          : WorkloadKind::uniform;
    HeaderWriter(model, summary ? &*summary : nullptr, sample(), kind)
        .write(options_.workload, options_.confidence, total_);
    model.encode = NoEncoder::encode<NEUROSKETCH_ISA, max_columns>;
    model.remembered = remembered.packed();
    return model;
  }

  /// Fewer held-out queries than this cannot choose between models.
  static constexpr std::size_t least_held_out = 1000;

  Function function;
  std::vector<std::string> names;
  std::optional<Summary> summary;
  Remembered remembered;
  Labelled recall;                  // variations of the remembered queries, for their baseline
  std::size_t logged_queries = 0;   // in the user's log
  std::size_t distinct_logged = 0;  // of them, as far as the build wants them

 private:
  QuerySets& sets() noexcept { return *this; }

  [[nodiscard]] std::size_t names_bytes() const {
    return pack_names(names).size() +
           pack_names({function.custom_predicate, function.custom_aggregate}).size();
  }

  void remember_table() {
    const TableOrigin& origin = summary->origin;
    remembered.missing = options_.missing;
    if (!origin.all_numbers()) remembered.types = origin.types;
    remembered.rows_without_measure = origin.without_measure;
  }

  [[nodiscard]] Queries recalled_queries() const {
    return recall_queries(function.signature, remembered.workload, *summary);
  }

  void split_log(Labelled log, const SetSizes& wanted) {
    log.queries = brought_together(function.signature, std::move(log.queries), summary ? &*summary : nullptr);
    const Labelled distinct = distinct_queries(log, total_of(wanted), Random(options_.seed, 1));
    logged_queries = log.size();
    distinct_logged = distinct.size();
    sets() = cut_into_sets(distinct, sizes_within(distinct.size(), wanted));
    if (function.signature.custom_predicate()) return;
    // The memory shares a static sketch's room for names, and takes little of a small budget.
    constexpr std::size_t budget_parts = 16;
    const std::size_t used =
        names_bytes() + sizeof(std::uint32_t) + std::max(remembered.packed().size(), sizeof(std::uint32_t));
    std::size_t room =
        name_capacity(function.signature.columns) - std::min(used, name_capacity(function.signature.columns));
    if (options_.max_bytes != 0) room = std::min(room, spare_bytes(used, budget_parts));
    remembered.workload = RecallCodec(function.signature).pack(distinct.queries, room);
  }

  /// Of `max_bytes`, what a memory can take and still leave room for any shape that would fit without it.
  [[nodiscard]] std::size_t spare_bytes(std::size_t used, std::size_t parts) const {
    const Signature& signature = function.signature;
    const Dimensions shape = options_.shape                     ? dimensions_of(signature, *options_.shape)
                             : options_.recipe == Recipe::paper ? PaperShape::dimensions(signature)
                                                                : smallest_shape;
    const std::size_t needed = file_frame_bytes + used + Layout(signature, shape).bytes;
    return std::min(options_.max_bytes / parts, options_.max_bytes - std::min(needed, options_.max_bytes));
  }

  /// All at once, because each labelling may be a pass over a file. The query that matches every row rides
  /// along.
  void label_held_out(const Tick& tick) {
    const std::size_t parameters = function.signature.parameters;
    std::vector<double> open(function.signature.traits().open_sides ? parameters : 0, infinity);
    std::fill_n(open.begin(), open.size() / 2, -infinity);
    const Labelled everything = of_kind({parameters, open}, QueryKind::even_in_value);
    Labelled all = joined({&validation, &calibration, &test, &recall, &everything});
    all.labels = checked(rows_->label(all.queries, tick));
    if (!open.empty()) total_ = all.labels.values.back();
    std::size_t from = 0;
    for (Labelled* const set : {&validation, &calibration, &test, &recall}) {
      *set = all.part(from, set->size());
      from += set->size();
    }
  }

  static Labels checked(Labels labels) {
    for (const double value : labels.values) {
      if (std::abs(value) > 1e200) throw Error("expected answers within 1e200, found " + number_text(value));
    }
    return labels;
  }

  BuildOptions options_;
  Rows* rows_ = nullptr;
  Stages& stages_;
  double total_ = no_value;
};

}  // namespace neurosketch::detail
