#pragma once

// Finds the rows where a test has an outcome, or where an expression has each of its values, as regions.
//
// A test is true, false or unknown, so the rows where it is false are not the rest of those where it is true.
// Each test is therefore asked for the rows where it has one outcome, and NOT asks for the other.
//
// An expression is cut into *bands*, each the rows where it has one value. Where it never falls or never
// rises with its column, their edges are found by bisection, just where evaluating it puts them. A calendar
// gives its periods, a choice its branches, and anything else is applied to the bands of its parts.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/sql/region.hpp"
#include "neurosketch/sql/shapes.hpp"

namespace neurosketch::detail::sql {

struct Band {
  double label;
  Region region;  // never empty
};

class RegionFinder {
 public:
  /// Gives each value of a column as a key of GROUP BY would be, or refuses.
  using Lister = std::function<std::vector<double>(const Node& column)>;

  static constexpr std::size_t most_work = 4 * neurosketch::sql::max_terms;  // about a second's

  explicit RegionFinder(const Scope& scope, Lister lister = {}) : scope_(scope), lister_(std::move(lister)) {}

  /// The rows where the test has this outcome or, with `others`, where it has either of the other two.
  Region where(const Expr& tree, bool outcome = true, bool others = false) {
    const Node& test = *tree;
    spend(1, test.place);
    if (test.is_literal()) return all_or_none((test.value == (outcome ? 1 : 0)) != others);
    if (test.op == Op::negation) return where(test.parts[0], !outcome, others);
    if (test.op == Op::is_true) return where(test.parts[0], true, others == outcome);
    if (tests_bare_column(test)) {
      ValueSet set = values_where(test, outcome);
      return region_of(test[0].index, others ? set.complement() : std::move(set));
    }
    std::vector<Region> parts;
    parts.reserve(test.parts.size());
    if (test.is_logic()) {
      for (const Expr& part : test.parts) parts.push_back(where(part, outcome, others));
      if (((test.op == Op::all) == outcome) != others) return in_every(std::move(parts), test.place);
    } else {
      for (Band& band : bands(tree)) {
        if ((band.label == (outcome ? 1 : 0)) != others) parts.push_back(std::move(band.region));
      }
    }
    return in_some(std::move(parts), test.place);
  }

  /// Calls `take` with each result of a choice, and the rows that get it.
  template <class Take>
  void for_each_branch(const Node& choice, const Take& take) {
    Region rest = all_or_none(true);
    for (std::size_t i = 0; i + 1 < choice.parts.size() && !rest.empty(); i += 2) {
      const Region taken = in_both(rest, where(choice.parts[i]), choice.place);
      if (!taken.empty()) take(choice.parts[i + 1], taken);
      rest = in_both(rest, where(choice.parts[i], true, true), choice.place);
    }
    if (!rest.empty()) take(choice.parts.back(), rest);
  }

  /// Each has another label, and together they hold every row.
  std::vector<Band> bands(const Expr& tree) {
    const Node& node = *tree;
    spend(node.size, node.place);
    if (node.op == Op::inside) {
      refuse(node.place,
             "a sketch can test a place only for lying within a distance or a polygon, in WHERE and "
             "joined to the rest by AND");
    }
    Bands found;
    if (node.is_literal()) {
      found.add(node.value, all_or_none(true));
    } else if (node.op == Op::column) {
      for (const double value : listed(node)) found.add(value, with_value(node.index, value));
    } else if (node.is_logic() || tests_bare_column(node)) {
      found.add(1, where(tree));
      found.add(0, where(tree, false));
      found.add(no_value, in_both(where(tree, true, true), where(tree, false, true), node.place));
    } else if (const Expr choice = as_choice(tree)) {
      for_each_branch(*choice, [&](const Expr& result, const Region& rows) {
        for (Band& band : bands(result))
          found.add(band.label, in_both(std::move(band.region), rows, node.place));
      });
    } else if (!add_steps(node, found)) {
      add_combinations(node, found);
    }
    return std::move(found).joined(node.place);
  }

  /// The rows of one group of a column's values.
  [[nodiscard]] Region with_value(std::size_t column, double value) const {
    const KnownColumn& known = scope_[column];
    if (known.type != ColumnType::category || value != other_categories)
      return region_of(column, ValueSet::only(value));
    std::vector<ValueSet> named = {ValueSet::only(no_value)};
    for (const auto& each : *known.names) named.push_back(ValueSet::only(each.first));
    return region_of(column, ValueSet::union_of(named).complement());
  }

  /// Nested choices can ask for work that doubles with each, so it is counted, in terms evaluated.
  void spend(std::size_t work, Place place) {
    if ((work_ += work) > most_work)
      refuse(place,
             "this takes too many steps to spell out as filters; simplify it, or make its buckets wider");
  }

 private:
  /// Gathers regions by their labels.
  class Bands {
   public:
    void add(double label, Region region) {
      if (!region.empty()) regions_[bits_of(label)].push_back(std::move(region));
    }

    std::vector<Band> joined(Place place) && {
      std::vector<Band> all;
      for (auto& [bits, regions] : regions_)
        all.push_back({std::bit_cast<double>(bits), in_some(std::move(regions), place)});
      return all;
    }

   private:
    std::map<std::uint64_t, std::vector<Region>> regions_;
  };

  static ValueSet values_where(const Node& test, bool outcome) {
    if (test.op == Op::is_null) return outcome ? ValueSet{.missing = true} : ValueSet::present();
    std::vector<std::pair<Cut, Cut>> spans;
    for (std::size_t i = 1; i < test.parts.size(); ++i) {
      const double value = test[i].value;
      if (std::isnan(value) && !outcome) return {};  // beside a NULL nothing is false
      if (std::isnan(value)) continue;
      spans.emplace_back(test.op == Op::among ? cut_at(value, false) : first_cut,
                         cut_at(value, test.op != Op::below));
    }
    if (outcome) return ValueSet::of(std::move(spans));
    return ValueSet::of(std::move(spans), true).complement();  // a missing value is unknown
  }

  [[nodiscard]] std::vector<double> listed(const Node& column) const {
    if (scope_[column.index].type == ColumnType::boolean) return {0, 1, no_value};
    if (!lister_)
      refuse(column.place,
             column_context(column) + "this needs each of its values, which a workload does not know");
    return lister_(column);
  }

  [[nodiscard]] Range extent_of(const Node& column) const {
    if (const std::optional<Range> extent = scope_[column.index].extent) return *extent;
    refuse(column.place,
           column_context(column) +
               "the sketch does not know its values; rebuild from the table, with it in --where");
  }

  static double value_at(const Node& tree, double cell) {
    return evaluate(tree, [cell](std::size_t) { return cell; });
  }

  /// Cuts a column's range into steps. `step_at(value)` gives the node's label there, and where that ends.
  template <class StepAt>
  void add_walk(const Node& node, const Node& column, Range range, const StepAt& step_at, Bands& found) {
    std::map<std::uint64_t, std::vector<std::pair<Cut, Cut>>> spans;
    std::size_t steps = 0;
    Cut from = first_cut;
    for (double value = range.low; value <= range.high;) {
      spend(node[0].size, node.place);
      if (++steps > neurosketch::sql::max_periods) {
        refuse(node.place, column_context(column) + "it spans too many periods for this: the limit is " +
                               std::to_string(neurosketch::sql::max_periods));
      }
      const Until<double> step = step_at(value);
      value = step.end;
      const Cut to = value > range.high ? last_cut : cut_at(value, false);
      spans[bits_of(step.value)].emplace_back(std::exchange(from, to), to);
    }
    for (auto& [bits, own] : spans)
      found.add(std::bit_cast<double>(bits), region_of(column.index, ValueSet::of(std::move(own))));
    found.add(value_at(node, no_value), region_of(column.index, ValueSet::only(no_value)));
  }

  /// The first value after this one at which `level` of the tree changes, or the zone's clocks do.
  template <class Level>
  static double end_of_step(const Node& tree, const TimeZone& zone, double value, const Level& level) {
    const auto level_at = [&](double x) {
      const double inner = value_at(tree, x);
      return bits_of(std::isnan(inner) ? inner : level(inner));
    };
    const double shift = offset_at(zone, value).end;
    return least_where(
        [&, own = level_at(value)](double x) { return x > value && (x >= shift || level_at(x) != own); });
  }

  /// Of a tree that never falls or never rises, compared with literals or tested for NULL.
  void add_comparison(const Node& test, const Origin& origin, Bands& found) {
    std::vector<double> marks;
    for (std::size_t i = 1; i < test.parts.size(); ++i) {
      if (!test[i].is_null()) marks.push_back(test[i].value);
    }
    std::ranges::sort(marks);
    const auto rank = [&](double inner) {
      const auto [first, last] = std::equal_range(marks.begin(), marks.end(), inner);
      return static_cast<double>((first - marks.begin()) + (last - marks.begin()));
    };
    const auto label_at = [&](double value) {
      const double inner = value_at(test[0], value);
      if (test.parts.size() <= 2) return value_at(test, value);
      // A long list is not gone through for each of its own steps.
      if (!std::isnan(inner) && std::ranges::binary_search(marks, inner)) return 1.0;
      return std::isnan(inner) || marks.size() + 1 < test.parts.size() ? no_value : 0.0;
    };
    constexpr double most = std::numeric_limits<double>::max();
    const auto step_at = [&](double value) {
      return Until<double>{label_at(value), end_of_step(test[0], origin.zone, value, rank)};
    };
    add_walk(test, *origin.column, {-most, most}, step_at, found);
  }

  /// For a node that changes in steps along one column. False for any other.
  bool add_steps(const Node& node, Bands& found) {
    const std::optional<Origin> origin = monotone_origin(node[0]);
    if (!origin) return false;
    if (is_comparison(node) || node.op == Op::is_null) {
      add_comparison(node, *origin, found);
      return true;
    }
    const bool rounds = node.op == Op::math && static_cast<Math>(node.index) <= Math::round_even;
    if (!rounds && node.op != Op::part) return false;
    const auto level = [&](double inner) {
      return rounds ? apply(static_cast<Math>(node.index), inner)
                    : time_part(static_cast<TimePart>(node.index), inner).end;
    };
    const std::optional<GroupKey> key = as_group_key(node);
    const auto step_at = [&](double value) {
      if (key && goes_by_calendar(*key)) return period_of(*key, value);
      constexpr std::size_t bisections = 64;
      spend(bisections, node.place);
      return Until<double>{value_at(node, value), end_of_step(node[0], origin->zone, value, level)};
    };
    add_walk(node, *origin->column, extent_of(*origin->column), step_at, found);
    return true;
  }

  /// Applies the node to each way of taking a band of each part. Past the second, parts are literals.
  void add_combinations(const Node& node, Bands& found) {
    const bool binary = node.parts.size() > 1;
    const std::vector<Band> firsts = bands(node.parts[0]);
    const std::vector<Band> seconds = binary ? bands(node.parts[1]) : std::vector{Band{0, all_or_none(true)}};
    for (const Band& first : firsts) {
      for (const Band& second : seconds) {
        spend(node.parts.size() + 16, node.place);
        if (node[0].type == Type::text &&
            (first.label == other_categories || second.label == other_categories))
          refuse(node.place, "this needs every name, and the sketch lacks some");
        const auto part = [&](std::size_t i) {
          return i == 0 ? first.label : i == 1 ? second.label : node[i].value;
        };
        found.add(apply(node, part), in_both(first.region, second.region, node.place));
      }
    }
  }

  const Scope& scope_;
  Lister lister_;
  std::size_t work_ = 0;
};

/// WHERE, as a sketch takes it.
struct Filtering {
  Region region;
  Expr inside{};  // the place that it is ANDed with, if there is one

  Filtering(const Expr& where, RegionFinder& finder) {
    const std::vector<Expr> tests = conjuncts_of(where);
    std::vector<Region> parts;
    parts.reserve(tests.size());
    for (const Expr& test : tests) {
      if (test->op != Op::inside) {
        parts.push_back(finder.where(test));
      } else if (std::exchange(inside, test)) {
        refuse(test->place, "a sketch cannot test more than one distance or polygon");
      }
    }
    region = in_every(std::move(parts), where->place);
  }
};

}  // namespace neurosketch::detail::sql
