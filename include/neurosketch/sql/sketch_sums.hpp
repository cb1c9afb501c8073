#pragma once

// An aggregate of an expression, from a sketch's aggregates of plain columns over plain filters.
//
// The argument is cut into *pieces*: filters that share no row, in each of which it is a constant plus
// multiples of columns. So `sum(CASE WHEN late THEN 1 ELSE 0 END)` is a count, and `avg(a - b)` a difference
// of two means over the rows that have both.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "neurosketch/sql/aggregates.hpp"
#include "neurosketch/sql/engine.hpp"
#include "neurosketch/sql/join.hpp"
#include "neurosketch/sql/where.hpp"

namespace neurosketch::detail::sql {

struct Linear {
  double constant = 0;
  std::map<std::size_t, double> factors{};  // by column

  bool operator==(const Linear&) const = default;
};

/// Adds `factor` times the tree. False if it is not linear.
inline bool add_linear(const Node& tree, double factor, Linear& sum) {
  if (tree.op == Op::add) return add_linear(tree[0], factor, sum) && add_linear(tree[1], factor, sum);
  if ((tree.op == Op::multiply || tree.op == Op::divide) && tree[1].is_literal())
    return add_linear(tree[0], tree.op == Op::multiply ? factor * tree[1].value : factor / tree[1].value,
                      sum);
  if (tree.op == Op::column) sum.factors[tree.index] += factor;
  if (tree.is_literal()) sum.constant += factor * tree.value;
  return (tree.op == Op::column || tree.is_literal()) && std::isfinite(factor) && std::isfinite(sum.constant);
}

struct Piece {
  Region region;
  Linear value;
};

/// Appends those of `argument` within a region. Where it is NULL there is none.
inline void append_pieces(const Node& aggregate, const Expr& argument, Region region, RegionFinder& finder,
                          std::vector<Piece>& pieces) {
  if (argument->is_null()) return;
  finder.spend(argument->size, argument->place);
  if (const Expr choice = as_choice(argument)) {
    return finder.for_each_branch(*choice, [&](const Expr& result, const Region& rows) {
      append_pieces(aggregate, result, in_both(region, rows, choice->place), finder, pieces);
    });
  }
  Piece piece = {std::move(region), {}};
  if (!add_linear(*argument, 1, piece.value)) {
    refuse(argument->place, "a sketch cannot answer " + excerpt_in_quotes(aggregate.text) +
                                ": it aggregates columns, their sums, differences and multiples, and CASE of "
                                "those, but no product, function or cast that may round");
  }
  for (const auto& [column, factor] : piece.value.factors) {
    if (piece.value.factors.size() > 1)
      piece.region =
          in_both(std::move(piece.region), region_of(column, ValueSet::present()), argument->place);
  }
  pieces.push_back(std::move(piece));
}

/// A count or a sum, as the sum of one value over some rows.
struct Summed {
  Region region{};
  Linear value{};
};

/// Nothing if its pieces have different values, leaving aside 0.
inline std::optional<Summed> as_summed(AggregateKind kind, std::span<const Piece> pieces,
                                       const Region& within, Place place) {
  Summed all;
  for (const Piece& piece : pieces) {
    const Linear value = kind == AggregateKind::count ? Linear{1} : piece.value;
    if (value == Linear{}) continue;
    if (!all.region.empty() && value != all.value) return std::nullopt;
    Region rows = in_both(within, piece.region, place);
    for (const auto& [column, factor] : piece.value.factors) {
      if (kind == AggregateKind::count)
        rows = in_both(std::move(rows), region_of(column, ValueSet::present()), place);
    }
    if (!rows.empty()) all.value = value;
    all.region.insert(all.region.end(), rows.begin(), rows.end());
  }
  return all.region.empty() ? std::nullopt : std::optional(std::move(all));
}

/// A piece over one filter, as positions among a batch's answers.
struct Term {
  double constant = 0;
  std::vector<std::pair<double, std::size_t>> multiples{};
  std::optional<std::size_t>
      rows{};  // their count where that is needed, or else anything that says if there are some
};

inline bool is_surely_empty(const Estimate& estimate) noexcept {
  return estimate.status == Status::probably_empty &&
         (std::isnan(estimate.value) || (estimate.low == 0 && estimate.high == 0));
}

inline Estimate scaled(const Estimate& estimate, double factor) noexcept {
  if (factor == 0) return {0, 0, 0, estimate.status};
  const auto [low, high] =
      factor > 0 ? std::pair(estimate.low, estimate.high) : std::pair(estimate.high, estimate.low);
  return {factor * estimate.value, factor * low, factor * high, estimate.status};
}

/// Nothing if it surely has no rows.
inline std::optional<Estimate> value_of(const Term& term, AggregateKind kind,
                                        std::span<const Estimate> answers) {
  Estimate sum = {term.constant, term.constant, term.constant, Status::probably_empty};
  if (term.rows) {
    const Estimate& rows = answers[*term.rows];
    if (is_surely_empty(rows)) return std::nullopt;
    sum.status = rows.status;
    if (is_additive(kind)) sum = scaled(rows, term.constant);
  }
  for (const auto& [factor, at] : term.multiples) {
    const Estimate& answer = answers[at];
    const bool empty =
        is_additive(kind) ? is_surely_empty(answer) : std::isnan(answer.value) && !(answer.low < answer.high);
    if (empty && answer.status != Status::invalid) return std::nullopt;
    sum = added(sum, scaled(answer, factor));
  }
  return sum;
}

inline Estimate joined_terms(std::span<const Term> terms, Statistic statistic,
                             std::span<const Estimate> answers) {
  const double none = statistic.kind == AggregateKind::count ? 0 : no_value;
  const Estimate of_no_rows = {none, none, none, Status::probably_empty};
  if (terms.size() == 1) return value_of(terms[0], statistic.kind, answers).value_or(of_no_rows);
  std::vector<Part> parts;
  std::vector<Estimate> weights;
  for (const Term& term : terms) {
    const std::optional<Estimate> value = value_of(term, statistic.kind, answers);
    if (!value) continue;
    parts.push_back({*value, {}});
    if (term.rows) weights.push_back(answers[*term.rows]);
  }
  if (parts.size() <= 1) return parts.empty() ? of_no_rows : parts[0].estimate;
  return statistic.kind == AggregateKind::avg ? weighted_mean(parts, weights)
                                              : join(parts, statistic, {-infinity, infinity});
}

}  // namespace neurosketch::detail::sql
