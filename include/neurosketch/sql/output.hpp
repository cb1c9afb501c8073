#pragma once

// Takes a scan's groups through a statement's stages, and lays out what is left as a result.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/sql/binding.hpp"
#include "neurosketch/sql/bounds.hpp"

namespace neurosketch::detail::sql {

class Output {
  using Key = neurosketch::sql::Key;

 public:
  /// Tests and orders go by the estimates.
  Output(const Binding& binding, const Scope& scope, std::vector<Slots> groups)
      : binding_(binding), scope_(scope), groups_(std::move(groups)) {
    std::vector<Reference> by_keys;
    for (const Expr& key : binding.written_keys) by_keys.push_back({key});
    sort(by_keys);
    for (const Stage& stage : binding.stages) run(stage);
  }

  [[nodiscard]] neurosketch::sql::WideResult wide() const {
    neurosketch::sql::WideResult result;
    for (const Item& item : binding_.items) {
      const Node& tree = *item.value;
      result.push_back({item.name(), column_type(tree.type), tree.has_aggregate, shown(tree)});
      for (std::size_t g = 0; tree.has_aggregate && g < groups_.size(); ++g) {
        Estimate& estimate = result.back().estimates.emplace_back(estimate_of(tree, groups_[g]));
        if (tree.type == Type::text) estimate.low = estimate.high = no_value;
      }
    }
    return result;
  }

  /// It has room for the keys of GROUP BY, and for numbers with intervals.
  [[nodiscard]] neurosketch::sql::Result narrow() const {
    neurosketch::sql::Result result;
    result.rows.resize(groups_.size());
    for (const Expr& key : binding_.written_keys) {
      result.key_types.push_back(column_type(key->type));
      result.key_names.push_back(name_of(*key));
      std::vector<Key> values = shown(*key);
      for (std::size_t g = 0; g < groups_.size(); ++g) result.rows[g].keys.push_back(std::move(values[g]));
    }
    for (const Item& item : binding_.items) {
      const Node& tree = *item.value;
      if (tree.has_aggregate ? tree.type == Type::text : tree.op != Op::slot) {
        refuse(tree.place,
               excerpt_in_quotes(item.name()) +
                   " is neither a key of GROUP BY nor an aggregate that is a "
                   "number, so only the wide output shows it: --wide, wide=True in Python, or wide() in C++");
      }
      if (!tree.has_aggregate) continue;
      result.aggregates.push_back(item.name());
      for (std::size_t g = 0; g < groups_.size(); ++g)
        result.rows[g].estimates.push_back(estimate_of(tree, groups_[g]));
    }
    return result;
  }

 private:
  /// Its last alias, or else its first column's name.
  [[nodiscard]] std::string name_of(const Node& key) const {
    std::string name;
    for (const Item& item : binding_.items) {
      if (item.value->op == Op::slot && item.value->index == key.index && !item.alias.empty())
        name = item.alias;
    }
    for_each(Op::column, *binding_.scan.keys[key.index], [&](const Node& column) {
      if (name.empty()) name = column.text;
    });
    return name;
  }

  /// The name that a tree of text has for a value, if it has one.
  [[nodiscard]] const std::string* text_in(const Node& tree, double value) const {
    if (tree.type != Type::text) return nullptr;
    if (tree.op == Op::slot) return text_in(*binding_.scan.keys[tree.index], value);
    if (tree.op == Op::literal) return tree.value == value ? &tree.text : nullptr;
    if (tree.op == Op::column) {
      const auto& names = *scope_[tree.index].names;
      const auto found = names.find(value);
      return found == names.end() ? nullptr : &found->second;
    }
    for (const Expr& part : tree.parts) {
      if (const std::string* const name = text_in(*part, value)) return name;
    }
    return nullptr;
  }

  /// A value, with its name if it is text that has one.
  using Cell = std::pair<double, const std::string*>;

  [[nodiscard]] std::vector<Cell> cells(const Node& tree) const {
    std::vector<Cell> all;
    all.reserve(groups_.size());
    for (const Slots& group : groups_) {
      const double value = value_of(tree, group) + 0.0;  // never -0
      const bool named = tree.type == Type::text && !std::isnan(value);
      all.emplace_back(value, named ? text_in(tree, value) : nullptr);
      if (named && all.back().second == nullptr && value != other_categories)
        refuse(tree.place, "the " + scope_.owner() + " has no name for the category " + number_text(value));
    }
    return all;
  }

  [[nodiscard]] std::vector<Key> shown(const Node& tree) const {
    const ColumnType type = column_type(tree.type);
    const std::vector<Cell> all = cells(tree);
    const bool with_time = type == ColumnType::date && std::ranges::any_of(all, [](const Cell& cell) {
                             return std::abs(std::fmod(cell.first, seconds_per_day)) > 0;
                           });
    std::vector<Key> keys;
    keys.reserve(all.size());
    for (const auto& [value, name] : all) {
      if (std::isnan(value)) {
        keys.emplace_back();
      } else if (type == ColumnType::category && name == nullptr) {
        keys.push_back({Key::Kind::other_categories, value});
      } else {
        keys.push_back({Key::Kind::value, value, name != nullptr ? *name : key_text(type, value, with_time)});
      }
    }
    return keys;
  }

  /// Groups that it leaves tied keep their order.
  void sort(const std::vector<Reference>& order) {
    if (order.empty() || groups_.size() < 2) return;
    std::vector<std::vector<Cell>> columns;
    columns.reserve(order.size());
    for (const Reference& each : order) columns.push_back(cells(*each.value));
    std::vector<std::size_t> positions(groups_.size());
    std::iota(positions.begin(), positions.end(), std::size_t{0});
    std::ranges::sort(positions, [&](std::size_t a, std::size_t b) {
      for (std::size_t i = 0; i < order.size(); ++i) {
        const auto& [x, x_name] = columns[i][a];
        const auto& [y, y_name] = columns[i][b];
        if (std::isnan(x) != std::isnan(y)) return std::isnan(x) == order[i].nulls_first;
        if (std::isnan(x) || x == y) continue;
        if (order[i].value->type != Type::text) return (x < y) != order[i].descending;
        if (x_name == nullptr || y_name == nullptr)
          return y_name == nullptr;  // the other categories come last
        if (*x_name != *y_name) return (*x_name < *y_name) != order[i].descending;
      }
      return a < b;
    });
    std::vector<Slots> sorted;
    sorted.reserve(groups_.size());
    for (const std::size_t g : positions) sorted.push_back(std::move(groups_[g]));
    groups_ = std::move(sorted);
  }

  void run(const Stage& stage) {
    for (const Expr& test : stage.tests)
      std::erase_if(groups_, [&](const Slots& group) { return value_of(*test, group) != 1; });
    sort(stage.order);
    if (!stage.distinct.empty()) {
      std::set<std::vector<std::uint64_t>> seen;
      for (Slots& group : std::exchange(groups_, {})) {
        std::vector<std::uint64_t> values;
        for (const Expr& each : stage.distinct) values.push_back(bits_of(value_of(*each, group)));
        if (seen.insert(std::move(values)).second) groups_.push_back(std::move(group));
      }
    }
    groups_.erase(groups_.begin(),
                  groups_.begin() + static_cast<std::ptrdiff_t>(std::min(stage.page.offset, groups_.size())));
    groups_.resize(std::min(stage.page.limit, groups_.size()));
  }

  const Binding& binding_;
  const Scope& scope_;
  std::vector<Slots> groups_;
};

}  // namespace neurosketch::detail::sql
