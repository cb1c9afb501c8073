#pragma once

// Rewrites a scan into what a sketch can be asked: one aggregate of one filter, by at most two of its own
// keys.
//
// Any other key is cut into bands. Each way of taking a band of every such key makes a *batch* of questions,
// whose answers are put together group by group.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/sql/ratios.hpp"
#include "neurosketch/sql/sketch_questions.hpp"
#include "neurosketch/sql/sketch_sums.hpp"

namespace neurosketch::detail::sql {

class SketchScan {
 public:
  SketchScan(const SketchQuestions& sketch, const Scan& scan) : sketch_(sketch), scan_(scan) {
    RegionFinder finder(sketch.scope(), [&](const Node& column) { return sketch.values_of(column); });
    Filtering filtering(scan.where, finder);
    inside_ = filtering.inside;
    if (inside_) sketch.require_place(*inside_);
    Cuts cuts;
    for (std::size_t k = 0; k < scan.keys.size(); ++k) {
      if (!add_own_key(k)) cuts.bands.emplace_back(k, finder.bands(scan.keys[k]));
    }
    for (const Expr& aggregate : scan.aggregates) {
      if (aggregate->distinct) refuse(aggregate->place, "a sketch cannot count DISTINCT values");
      append_pieces(*aggregate, with_booleans_tested(aggregate->parts[0]), finder.where(aggregate->parts[1]),
                    finder, cuts.pieces.emplace_back());
    }
    Slots keys(scan.keys.size());
    add_batches(cuts, 0, filtering.region, keys);
  }

  [[nodiscard]] std::vector<Slots> groups() const {
    std::vector<Slots> all;
    KeyRegions regions;
    for (const Batch& batch : batches_) {
      append_groups(batch, regions, all);
      if (all.size() > neurosketch::sql::max_groups) refuse_groups(scan_.place);
    }
    return all;
  }

 private:
  /// A key that the sketch groups by, or that only rescales one.
  struct OwnKey {
    std::size_t position;  // among the scan's keys
    std::size_t source;    // among the sketch's: two labels of the same buckets share one
  };

  struct Cuts {
    std::vector<std::pair<std::size_t, std::vector<Band>>> bands;  // of each other key, by its position
    std::vector<std::vector<Piece>> pieces;                        // of each aggregate
  };

  struct Ask {
    Rows rows;  // if there are groups to ask alone
    Wanted wanted;
    Asker asker;
  };

  /// What narrows the interval of a ratio, if anything does.
  struct Ratio {
    std::optional<std::vector<Term>> rest{};  // of a whole, beside its part
    std::vector<Term> means{};                // of two sums over the same rows
  };

  struct Batch {
    Slots keys;
    std::vector<Ask> asks{};
    std::vector<std::vector<Term>> terms{};  // of each aggregate
    std::vector<Ratio> ratios{};
  };

  /// The rows with each value of one of the sketch's keys, as they come to be needed.
  using KeyRegions = std::map<std::pair<std::size_t, std::uint64_t>, Region>;

  bool add_own_key(std::size_t position) {
    Expr base = scan_.keys[position];
    while (is_rescaling(*base)) base = base->parts[0];
    const std::optional<GroupKey> key = as_group_key(*base);
    const auto source = static_cast<std::size_t>(
        std::ranges::find_if(bases_, [&](const Expr& other) { return same(*base, *other); }) -
        bases_.begin());
    if (!key || source == 2) return false;
    own_keys_.push_back({position, source});
    if (source < bases_.size()) return true;
    sketch_.scope().require_in_predicate(key->column, base->place);
    bases_.push_back(base);
    grouping_.keys.push_back(*key);
    grouping_.key_places.push_back(base->place);
    return true;
  }

  /// A boolean that is not the measure is summed by counting its rows.
  [[nodiscard]] Expr with_booleans_tested(const Expr& tree) const {
    if (tree->is_test()) return tree;
    if (tree->op != Op::column)
      return with_parts(tree, [this](const Expr& part) { return with_booleans_tested(part); });
    const SketchScope& scope = sketch_.scope();
    const bool tested = tree->type == Type::number && scope[tree->index].type == ColumnType::boolean &&
                        !scope.measure_at(tree->index);
    return tested ? as_number(as_test(tree)) : tree;
  }

  static double label_of(const Node& key, double own) {
    if (!is_rescaling(key)) return own;
    return apply_strict(key, label_of(key[0], own), key[1].value);
  }

  void add_batches(const Cuts& cuts, std::size_t next, const Region& region, Slots& keys) {
    if (next == cuts.bands.size()) return add_batch(cuts, region, keys);
    const auto& [position, bands] = cuts.bands[next];
    for (const Band& band : bands) {
      count_scan();
      keys[position] = exactly(band.label);
      const Region both = in_both(region, band.region, scan_.place);
      if (!both.empty()) add_batches(cuts, next + 1, both, keys);
    }
  }

  void count_scan() {
    if (++scans_ <= neurosketch::sql::max_scans) return;
    refuse(scan_.place, "too many groups or filters to ask the sketch one by one: the limit is " +
                            std::to_string(neurosketch::sql::max_scans));
  }

  [[nodiscard]] Asker asker(const Rows* rows, Wanted wanted, Question question) const {
    question.place = scan_.place;
    question.conditions = conditions_of(rows, sketch_.scope());
    if (inside_ && rows != nullptr) {
      Area& area = question.conditions[(*inside_)[0].index].area = inside_->rules->area;
      area.latitude = (*inside_)[1].index;
    }
    return sketch_.asker(std::move(question), wanted);
  }

  std::size_t add_ask(Batch& batch, const Rows& rows, Wanted wanted) {
    count_scan();
    batch.asks.push_back({bases_.empty() ? Rows() : rows, wanted, asker(&rows, wanted, grouping_)});
    return batch.asks.size() - 1;
  }

  Term term_for(Batch& batch, const Node& call, Statistic statistic, const Rows& rows, const Linear& value,
                bool alone) {
    const AggregateKind kind = statistic.kind;
    const auto first = value.factors.empty() ? std::nullopt : std::optional(value.factors.begin()->first);
    const Wanted count = {&call, {.all_rows = !first}, first};
    if (kind == AggregateKind::count) return {1, {}, add_ask(batch, rows, count)};
    Term term = {kind == AggregateKind::std ? 0 : value.constant};
    if (kind == AggregateKind::sum ? value.constant != 0 : kind == AggregateKind::avg && !alone) {
      term.rows = add_ask(batch, rows, count);
    } else if (!first) {
      term.rows = add_ask(batch, rows, sketch_.anything(call));
    }
    const bool linear = kind == AggregateKind::sum || kind == AggregateKind::avg;
    if ((!linear && value.factors.size() > 1) || (!alone && !can_join(statistic))) {
      refuse(call.place, "a sketch answers " + excerpt_in_quotes(call.text) +
                             " for one column and one filter, with no CASE or OR across columns");
    }
    for (const auto& [column, factor] : value.factors) {
      const bool flips = kind == AggregateKind::quantile && factor < 0;
      const Statistic own = {kind, flips ? to_decimals(1 - statistic.quantile, 15) : statistic.quantile};
      term.multiples.emplace_back(kind == AggregateKind::std ? std::abs(factor) : factor,
                                  add_ask(batch, rows, {&call, own, column}));
    }
    return term;
  }

  Ratio ratio_for(Batch& batch, const Cuts& cuts, const Region& region, std::size_t upper,
                  std::size_t lower) {
    const Node& call = *scan_.aggregates[lower];
    const auto summed = [&](std::size_t a) {
      return as_summed(statistic_of(*scan_.aggregates[a]).kind, cuts.pieces[a], region, call.place);
    };
    const std::optional<Summed> part = summed(upper);
    const std::optional<Summed> whole = summed(lower);
    Ratio ratio;
    if (!part || !whole) return ratio;
    if (part->value == whole->value) {
      if (!without(part->region, whole->region, call.place).empty()) return ratio;
      ratio.rest.emplace();
      for (const Rows& rows : without(whole->region, part->region, call.place))
        ratio.rest->push_back(term_for(batch, call, {AggregateKind::sum}, rows, whole->value, false));
    } else if (const Region rows = with_values(*part); rows.size() == 1 && rows == with_values(*whole)) {
      for (const Linear* const value : {&part->value, &whole->value})
        ratio.means.push_back(term_for(batch, call, {AggregateKind::avg}, rows.front(), *value, true));
    }
    return ratio;
  }

  /// Its rows that lack none of its columns, with no test that all rows pass.
  [[nodiscard]] Region with_values(const Summed& summed) const {
    Region region = summed.region;
    const ValueSet present = ValueSet::present();
    for (const auto& [column, factor] : summed.value.factors)
      region = in_both(std::move(region), region_of(column, present), scan_.place);
    for (Rows& rows : region)
      std::erase_if(
          rows, [&](const auto& test) { return test.second == present && sketch_.is_complete(test.first); });
    return region;
  }

  /// A sketch's own groups do not depend on the aggregate, but an estimate is empty if its measure is.
  [[nodiscard]] bool shows_every_group(const Node& call) const noexcept {
    if (call[1].value != 1 || call[0].is_null()) return false;
    if (call[0].is_literal()) return true;
    const bool of_measure = call[0].op == Op::column && sketch_.scope().measure_at(call[0].index);
    return of_measure && (!bases_.empty() || !sketch_.knows_every_group());
  }

  void add_batch(const Cuts& cuts, const Region& region, const Slots& keys) {
    Batch& batch = batches_.emplace_back(Batch{keys});
    bool shows_groups = scan_.keys.empty();
    for (std::size_t a = 0; a < cuts.pieces.size(); ++a) {
      const Node& call = *scan_.aggregates[a];
      std::vector<std::pair<Rows, const Linear*>> filters;
      for (const Piece& piece : cuts.pieces[a]) {
        for (Rows& rows : in_both(region, piece.region, call.place))
          filters.emplace_back(std::move(rows), &piece.value);
      }
      std::vector<Term>& terms = batch.terms.emplace_back();
      terms.reserve(filters.size());
      for (const auto& [rows, value] : filters)
        terms.push_back(term_for(batch, call, statistic_of(call), rows, *value, filters.size() == 1));
      shows_groups |= shows_every_group(call);
    }
    for (const auto& [upper, lower] : scan_.ratios) {
      const std::size_t asks = batch.asks.size();
      try {
        batch.ratios.push_back(ratio_for(batch, cuts, region, upper, lower));
      } catch (const Error&) {  // it takes more than the sketch has, and two intervals are divided
        batch.asks.resize(asks);
        batch.ratios.emplace_back();
      }
    }
    // A group is listed if it has rows, even where FILTER leaves none of them.
    if (shows_groups) return;
    for (const Rows& rows : region) add_ask(batch, rows, sketch_.anything(*scan_.keys.front()));
  }

  /// For a group that a question left out as probably empty, though another found it.
  [[nodiscard]] Estimate ask_alone(const Ask& ask, KeyPair keys, KeyRegions& regions) const {
    std::vector<Region> parts = {{ask.rows}};
    for (std::size_t k = 0; k < bases_.size(); ++k) {
      const auto [known, added] = regions.try_emplace({k, bits_of(keys[k])});
      if (added) {
        RegionFinder finder(sketch_.scope());
        const Expr& base = bases_[k];
        const std::size_t column = grouping_.keys[k].column;
        known->second =
            base->op == Op::column || std::isnan(keys[k])
                ? finder.with_value(column, keys[k])
                : finder.where(test_of(Op::among, base->place, {base, number(base->place, keys[k])}));
      }
      parts.push_back(known->second);
    }
    const Region region = in_every(std::move(parts), scan_.place);
    return asker(region.empty() ? nullptr : region.data(), ask.wanted, {})().front().estimate;
  }

  /// Ascending, as a sketch mostly gives them, with NaN last. A key that is not used is left out.
  [[nodiscard]] bool comes_before(const Group& a, const Group& b) const noexcept {
    for (std::size_t k = 0; k < bases_.size(); ++k) {
      if (bits_of(a.keys[k]) != bits_of(b.keys[k])) return std::isnan(b.keys[k]) || a.keys[k] < b.keys[k];
    }
    return false;
  }

  /// Merges the groups of the batch's questions.
  void append_groups(const Batch& batch, KeyRegions& regions, std::vector<Slots>& all) const {
    const auto before = [this](const Group& a, const Group& b) { return comes_before(a, b); };
    std::vector<std::vector<Group>> left;  // of each question, with the next group last
    left.reserve(batch.asks.size());
    for (const Ask& ask : batch.asks) {
      std::vector<Group>& groups = left.emplace_back(ask.asker());
      if (!std::ranges::is_sorted(groups, before)) std::ranges::sort(groups, before);
      std::ranges::reverse(groups);
    }
    if (left.empty() && scan_.keys.empty()) all.push_back(slots_of(batch, {}, {}));
    std::vector<Estimate> answers(left.size());
    for (;;) {
      std::optional<Group> first;
      for (const std::vector<Group>& groups : left) {
        if (!groups.empty() && (!first || before(groups.back(), *first))) first = groups.back();
      }
      if (!first) return;
      bool has_rows = scan_.keys.empty() || (!bases_.empty() && sketch_.knows_every_group());
      for (std::size_t i = 0; i < left.size(); ++i) {
        const bool found = !left[i].empty() && !before(*first, left[i].back());
        answers[i] = found ? left[i].back().estimate : ask_alone(batch.asks[i], first->keys, regions);
        has_rows |= answers[i].status != Status::probably_empty;
        if (found) left[i].pop_back();
      }
      if (has_rows) all.push_back(slots_of(batch, first->keys, answers));
    }
  }

  [[nodiscard]] Slots slots_of(const Batch& batch, KeyPair keys, std::span<const Estimate> answers) const {
    Slots slots;
    slots.reserve(batch.keys.size() + batch.terms.size() + batch.ratios.size());
    slots = batch.keys;
    for (const auto& [position, source] : own_keys_)
      slots[position] = exactly(label_of(*scan_.keys[position], keys[source]));
    for (std::size_t a = 0; a < batch.terms.size(); ++a)
      slots.push_back(joined_terms(batch.terms[a], statistic_of(*scan_.aggregates[a]), answers));
    for (std::size_t r = batch.ratios.size(); r-- > 0;) {
      const auto& [rest, means] = batch.ratios[r];
      const auto upper = scan_.ratios[r].first;
      Range range = {-infinity, infinity};
      if (rest) {
        const Estimate others = joined_terms(*rest, {AggregateKind::sum}, answers);
        range = share_of(slots[batch.keys.size() + upper], std::isnan(others.value) ? exactly(0) : others);
      } else if (!means.empty()) {
        range = ratio_of(joined_terms({means.data(), 1}, {AggregateKind::avg}, answers),
                         joined_terms({&means[1], 1}, {AggregateKind::avg}, answers));
      }
      slots.push_back({no_value, range.low, range.high, Status::ok});
    }
    return slots;
  }

  const SketchQuestions& sketch_;
  Scan scan_;  // whose trees the rest point into
  Expr inside_;
  std::vector<Expr> bases_;  // the sketch's keys, as trees
  Question grouping_;        // and as it takes them
  std::vector<OwnKey> own_keys_;
  std::vector<Batch> batches_;
  std::size_t scans_ = 0;
};

}  // namespace neurosketch::detail::sql
