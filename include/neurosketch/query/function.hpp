#pragma once

// A query function, which is a predicate with an aggregate, as a value: from types or from names.

#include <algorithm>
#include <array>
#include <cstddef>
#include <iterator>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/base/text.hpp"
#include "neurosketch/error.hpp"
#include "neurosketch/query/condition.hpp"
#include "neurosketch/query/signature.hpp"

namespace neurosketch {
namespace detail {

inline constexpr std::array<std::string_view, 4> aggregate_names = {"count", "sum", "avg", "std"};

/// The level of the quantile that a build adds to a filter's, for all the levels that were not named.
inline constexpr double any_level = -1;
inline constexpr Statistic any_quantile = {AggregateKind::quantile, any_level};

/// Whether a build adds it to those that it was asked for.
constexpr bool is_added(const Statistic& statistic) noexcept {
  return statistic.all_rows || statistic.quantile == any_level;
}

/// A built-in aggregate as the command spells it.
inline std::string name_of(AggregateKind kind, double quantile) {
  if (kind != AggregateKind::quantile) return std::string(aggregate_names[static_cast<std::size_t>(kind)]);
  if (quantile == any_level) return "other quantiles";
  if (quantile == 0.5) return "median";
  if (quantile == 0 || quantile == 1) return quantile == 0 ? "min" : "max";
  return std::string("quantile:").append(number_text(quantile));
}

/// A query function with its types erased, so that engines and the trainer compile once.
struct Function {
  Signature signature{};
  std::string custom_predicate{};
  std::string custom_aggregate{};
  std::vector<double> size{};  // of a fixed box
  double empty = no_value;     // the answer over no rows
  /// Of a filter, whose signature is that of a box with the first of them. Each measure has them all. Any
  /// that a build adds come last: `any_quantile`, and then `count(*)` if it differs from the first
  /// `count(m)`.
  std::vector<Statistic> statistics{};

  // A user's own code. Null for built-in types, and in a sketch loaded without its static type.
  bool (*contains)(const double* query, const double* row) = nullptr;
  void (*bounding_box)(const double* query, double* bounds) = nullptr;
  double (*reduce)(std::span<const double>) = nullptr;

  std::uint32_t places = 0;  // as in `FilterFunction`, until the columns have names
  // Of a filter, as in `FilterFunction`.
  std::vector<std::string> measures{};
  std::size_t tested = 0;

  [[nodiscard]] bool is_filter() const noexcept { return !statistics.empty(); }
  [[nodiscard]] std::size_t measure_count() const noexcept {
    return std::max<std::size_t>(measures.size(), 1);
  }

  /// The last columns, which are only measures.
  [[nodiscard]] std::size_t hidden() const noexcept { return tested == 0 ? 0 : signature.columns - tested; }

  /// A filter's columns are known only once its table is read.
  [[nodiscard]] Function with_columns(std::size_t columns) const {
    Function filter = *this;
    filter.signature.columns = columns;
    filter.signature.parameters = 2 * columns;
    return filter;
  }

  [[nodiscard]] std::string predicate_name() const {
    return signature.custom_predicate() ? custom_predicate : std::string(signature.traits().name);
  }

  [[nodiscard]] std::string aggregate_name() const {
    return signature.aggregate == AggregateKind::custom ? custom_aggregate
                                                        : name_of(signature.aggregate, signature.quantile);
  }

  [[nodiscard]] bool same_as(const Function& other) const {
    return signature == other.signature && custom_predicate == other.custom_predicate &&
           custom_aggregate == other.custom_aggregate && size == other.size;
  }

  /// Refuses what no query function can be. Types rule most of it out; names and files do not.
  void validate() const {
    const std::size_t columns = signature.columns;
    if (columns < 1 || columns > max_columns) {
      throw Error("expected 1 to 32 predicate columns, found " + std::to_string(columns));
    }
    const PredicateTraits traits = signature.traits();
    if (traits.only_columns != 0 && columns != traits.only_columns) {
      std::string words(traits.name);
      std::replace(words.begin(), words.end(), '-', ' ');
      throw Error("a " + words + " expects " + std::to_string(traits.only_columns) + " columns, found " +
                  std::to_string(columns));
    }
    const std::size_t sides = traits.fixed_sizes ? columns : 0;
    if (size.size() != sides) {
      throw Error("expected " + std::to_string(sides) + " box sizes for predicate " +
                  in_quotes(predicate_name()) + ", found " + std::to_string(size.size()));
    }
    for (const double side : size) {
      if (!(side > 0 && side < infinity)) throw Error("expected a positive size, found " + number_text(side));
    }
    if (!(signature.quantile >= 0 && signature.quantile <= 1)) {
      throw Error("expected a quantile from 0 to 1, found " + number_text(signature.quantile));
    }
  }
};

inline Function filter_function(std::size_t columns, std::vector<Statistic> statistics) {
  const Statistic first = statistics.at(0);
  return {.signature = {PredicateKind::box, columns, 2 * columns, false, first.kind, first.quantile},
          .empty = is_additive(first.kind) ? 0 : no_value,
          .statistics = std::move(statistics)};
}

template <Predicate P, Aggregate A>
Function function_of() {
  Function function{.signature = signature_of<P, A>, .empty = is_additive(aggregate_kind<A>) ? 0 : no_value};
  if constexpr (signature_of<P, A>.traits().fixed_sizes) {
    function.size.assign(P::size.begin(), P::size.end());
  }
  if constexpr (signature_of<P, A>.custom_predicate()) {
    function.custom_predicate = std::string_view(P::name);
    function.contains = [](const double* query, const double* row) {
      return query_from<P>(query).contains(std::span<const double, P::columns>(row, P::columns));
    };
    if constexpr (HasBoundingBox<P>) function.bounding_box = bounding_box_of<P>;
  }
  if constexpr (aggregate_kind<A> == AggregateKind::custom) {
    function.custom_aggregate = std::string_view(A::name);
    function.reduce = [](std::span<const double> values) -> double { return A::reduce(values); };
    if constexpr (requires { A::empty; }) function.empty = A::empty;
  }
  return function;
}

/// A half-open box, lower bounds then upper bounds, that holds every row a query can match.
/// For the two box predicates it holds no other row. A box of longitudes needs `across`, the range of the
/// table's, to be bounded.
inline void enclosing_box(const Function& function, const double* query, double* bounds,
                          Range across = {-infinity, infinity}) {
  const std::size_t columns = function.signature.columns;
  std::fill_n(bounds, columns, -infinity);
  std::fill_n(bounds + columns, columns, infinity);
  if (function.bounding_box != nullptr) return function.bounding_box(query, bounds);
  QueryView shape = exact_view(function.signature, function.size.data(), query);
  shape.across = across;
  double room[2 * max_columns];
  const double* const box =
      with_facts(function.signature.predicate, [&](auto facts) { return facts.enclose(shape, room); });
  for (std::size_t i = 0; box != nullptr && i < 2 * columns; ++i) {
    // An endless side times a zero sine gives a NaN, which must leave the side open.
    if (function.signature.is_box() || __builtin_isnan(box[i]) == 0) bounds[i] = box[i];
  }
}

/// `others` goes before the names that an error lists.
inline PredicateKind predicate_named(std::string_view name, const std::string& others = "") {
  if (name == "ball") return PredicateKind::ball;
  std::string text = "expected a predicate out of " + others;
  const std::size_t built_in = std::size(Predicates::kinds) - 1;
  for (std::size_t i = 0; i < built_in; ++i) {
    const PredicateTraits traits = traits_of(Predicates::kinds[i]);
    if (name == traits.name) return traits.kind;
    text.append(i == 0 ? "" : i + 1 < built_in ? ", " : " and ") += traits.name;
  }
  throw Error(text + ", found " + in_quotes(name));
}

inline std::pair<AggregateKind, double> aggregate_named(std::string_view name) {
  for (std::size_t i = 0; i < aggregate_names.size(); ++i) {
    if (name == aggregate_names[i]) return {static_cast<AggregateKind>(i), 0};
  }
  if (name == "median") return {AggregateKind::quantile, 0.5};
  if (name == "min" || name == "max") return {AggregateKind::quantile, name == "min" ? 0 : 1};
  if (std::string_view rest = name; take_prefix(rest, "quantile:")) {
    const double level = nearest_double(rest);
    if (__builtin_isnan(level) == 0) return {AggregateKind::quantile, level};
  }
  throw Error("expected an aggregate out of count, sum, avg, std, median, min, max and quantile:Q, found " +
              in_quotes(name));
}

}  // namespace detail

/// A predicate and an aggregate chosen at run time.
class QueryFunction {
 public:
  /// By the command's names, such as `("box", 2, "avg")` or `("circle", 2, "quantile:0.9")`.
  /// `size` holds the sides of a "fixed-box".
  QueryFunction(std::string_view predicate, std::size_t columns, std::string_view aggregate,
                std::vector<double> size = {}) {
    const PredicateKind kind = detail::predicate_named(predicate);
    const auto [reduction, quantile] = detail::aggregate_named(aggregate);
    function_.signature = {kind, columns, detail::parameters_for(kind, columns), false, reduction, quantile};
    function_.size = std::move(size);
    function_.empty = detail::is_additive(reduction) ? 0 : detail::no_value;
    function_.validate();
  }
  /// For the library's own use.
  explicit QueryFunction(detail::Function function) : function_(std::move(function)) { function_.validate(); }

  /// The function of two static types, which may be your own.
  template <Predicate P, Aggregate A>
  [[nodiscard]] static QueryFunction of() {
    return QueryFunction(detail::function_of<P, A>());
  }

  /// Its name, such as "box".
  [[nodiscard]] std::string predicate() const { return function_.predicate_name(); }
  /// Its name, such as "avg" or "quantile:0.9".
  [[nodiscard]] std::string aggregate() const { return function_.aggregate_name(); }
  /// How many columns the predicate tests.
  [[nodiscard]] std::size_t columns() const noexcept { return function_.signature.columns; }
  /// The numbers in one query, in the order of the predicate's members.
  [[nodiscard]] std::size_t parameters() const noexcept { return function_.signature.parameters; }
  /// Why a query has no meaning, such as a NaN, a negative radius or a zero normal; empty if it has one.
  [[nodiscard]] std::string_view fault(std::span<const double> query) const noexcept {
    if (query.size() != parameters()) return "expected another count of numbers";
    const char* const found = detail::query_fault(function_.signature, query.data());
    return found == nullptr ? "" : found;
  }
  /// For the library's own use.
  [[nodiscard]] const detail::Function& internals() const noexcept { return function_; }

 private:
  detail::Function function_;
};

}  // namespace neurosketch
