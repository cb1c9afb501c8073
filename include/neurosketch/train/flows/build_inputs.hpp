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

#include "neurosketch/train/flows/header_writer.hpp"
#include "neurosketch/train/flows/stages.hpp"
#include "neurosketch/train/rows/rows.hpp"

namespace neurosketch::detail {

inline void validate(const BuildOptions& options) {
  const auto require = [](bool holds, const char* expected, double found) {
    if (!holds) throw Error(std::string("expected ") + expected + ", found " + number_text(found));
  };
  require(options.confidence > 0 && options.confidence < 1, "a confidence between 0 and 1",
          options.confidence);
  require(options.effort > 0 && options.effort <= 1e4, "an effort above 0 and up to 10000", options.effort);
  require(options.learning_rate > 0 && options.learning_rate < 1e30, "a positive learning rate",
          options.learning_rate);
  require(options.queries <= max_queries, "at most 100000000 queries", static_cast<double>(options.queries));
}

/// A query function, its table and labelled queries from its workload, in four sets that share no query.
class BuildInputs {
 public:
  /// `share` scales the number of queries down from what a full build takes.
  BuildInputs(Rows& rows, Function what, const BuildOptions& options, Stages& stages, double share = 1)
      : function(std::move(what)), options_(options), rows_(&rows), stages_(stages) {
    validate(options);
    validate(options.workload, function.signature);
    stages.enter("summarise");
    summary = rows.summarise();
    summary->require_usable();
    names = summary->names;
    const Tick tick = stages.enter("label");
    const Sizes sizes = this->sizes(options.workload.queries.size(), share);
    const Queries all = draw(function, options.workload, summary->ranges(), sizes.held_out() + sizes.train,
                             Random(options.seed, 1));
    const auto held_out = all.values().first(sizes.held_out() * all.parameters());
    const auto rest = all.values().subspan(held_out.size());
    train_.queries = {all.parameters(), {rest.begin(), rest.end()}};
    // The query that matches every row rides along, because each labelling may be a pass over a file.
    std::vector<double> values(held_out.begin(), held_out.end());
    const bool box = function.signature.predicate == PredicateKind::box;
    for (std::size_t i = 0; box && i < all.parameters(); ++i)
      values.push_back(2 * i < all.parameters() ? -infinity : infinity);
    Labelled labelled{{all.parameters(), std::move(values)}, {}};
    labelled.labels = checked(rows.label(labelled.queries, tick));
    if (box) total_ = labelled.labels.values.back();
    split(labelled, sizes);
  }

  /// From queries with their answers, and no table.
  BuildInputs(const Labelled& log, std::vector<std::string> column_names, Function what,
              const BuildOptions& options, Stages& stages)
      : function(std::move(what)), names(std::move(column_names)), options_(options), stages_(stages) {
    validate(options);
    const Sizes sizes = this->sizes(log.size(), 1);
    split(log, sizes);
    train_ = log.part(sizes.held_out(), sizes.train);
  }

  /// The training queries are labelled only once some model needs them.
  [[nodiscard]] const Labelled& train() {
    if (train_.labels.values.size() != train_.size())
      train_.labels = checked(rows_->label(train_.queries, stages_.enter("label")));
    return train_;
  }
  [[nodiscard]] std::size_t training_queries() const noexcept { return train_.labels.values.size(); }
  [[nodiscard]] const Summary& table() const {
    if (!summary)
      throw Error("an encoder needs the table: train from answers alone with a shape that has none");
    return *summary;
  }
  [[nodiscard]] std::string engine() const { return rows_ != nullptr ? rows_->engine() : "none"; }

  /// What shapes the encoder and the envelope. A handful of queries has none to spare.
  [[nodiscard]] const Labelled& sample() { return validation.size() < least_held_out ? train() : validation; }

  void collect(const EncoderDrafts& drafts) { rows_->collect(drafts); }

  /// A model with its header and envelope, and nothing else.
  [[nodiscard]] Model blank(const Dimensions& shape) {
    Model model(function, Layout(function.signature, shape), names);
    HeaderWriter(model, summary ? &*summary : nullptr, sample())
        .write(options_.workload, options_.confidence, total_);
    model.encode = NoEncoder::encode<NEUROSKETCH_ISA, max_columns>;
    return model;
  }

  /// Fewer held-out queries than this cannot choose between models.
  static constexpr std::size_t least_held_out = 1000;

  Function function;
  std::vector<std::string> names;
  std::optional<Summary> summary;
  Labelled validation;   // chooses the encoder and the shape, and trains the error networks
  Labelled calibration;  // scales the intervals
  Labelled test;         // makes the report

 private:
  struct Sizes {
    std::size_t validation;
    std::size_t calibration;
    std::size_t test;
    std::size_t train;
    [[nodiscard]] std::size_t held_out() const noexcept { return validation + calibration + test; }
  };

  /// `available` is the number of the user's own queries, or 0 if they are generated.
  [[nodiscard]] Sizes sizes(std::size_t available, double share) const {
    double train = options_.recipe == Recipe::paper ? 1e5 : 1e6;
    const Signature& signature = function.signature;
    const bool swept =
        from_moments(signature.aggregate) && signature.predicate != PredicateKind::custom &&
        (signature.columns <= 2 || options_.workload.active == 1 || options_.workload.active == 2);
    if (summary && !swept) {
      // Each label now costs a scan of some share of the rows. The number is decided by sizes and not by the
      // clock, so that a seed always gives the same sketch.
      const bool custom =
          signature.predicate == PredicateKind::custom || signature.aggregate == AggregateKind::custom;
      train = std::clamp(3.5e10 / (summary->rows() * (custom               ? 8
                                                      : signature.is_box() ? 1
                                                                           : 2.5)),
                         1e5, train);
    }
    if (options_.queries != 0) train = static_cast<double>(options_.queries);
    const auto held = [&](double part, double most) { return std::clamp(train * part, 1000.0, most); };
    std::array<double, 4> wanted = {held(0.2, 1e5) * std::sqrt(share), held(0.2, 5e4) * std::sqrt(share),
                                    held(0.2, 3e4), train * share};
    const double all = wanted[0] + wanted[1] + wanted[2] + wanted[3];
    if (available == 0 || static_cast<double>(available) >= all) available = static_cast<std::size_t>(all);
    const auto cut = [&](double size) {
      return static_cast<std::size_t>(
          std::min(size, std::max(0.1, size / all) * static_cast<double>(available)));
    };
    Sizes result = {cut(wanted[0]), cut(wanted[1]), cut(wanted[2]), 0};
    result.train = available - result.held_out();
    return result;
  }

  void split(const Labelled& all, const Sizes& sizes) {
    validation = all.part(0, sizes.validation);
    calibration = all.part(sizes.validation, sizes.calibration);
    test = all.part(sizes.validation + sizes.calibration, sizes.test);
  }

  static Labels checked(Labels labels) {
    for (const double value : labels.values) {
      if (std::abs(value) > 1e200) throw Error("expected answers within 1e200, found " + number_text(value));
    }
    return labels;
  }

  const BuildOptions& options_;
  Rows* rows_ = nullptr;
  Stages& stages_;
  Labelled train_;
  double total_ = no_value;
};

}  // namespace neurosketch::detail
