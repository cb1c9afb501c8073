#pragma once

// The C++ type of a filter's sketch as text, for error messages, reports and generated headers.

#include <array>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/model/shape.hpp"
#include "neurosketch/model/type_name.hpp"
#include "neurosketch/query/filter.hpp"

namespace neurosketch::detail {

/// A user's name as a string literal. All but the plainest bytes are in octal, which no later digit can
/// extend.
inline std::string string_literal(std::string_view name) {
  std::string text = "\"";
  for (const char letter : name) {
    const auto code = static_cast<unsigned char>(letter);
    if (code >= ' ' && code < 0x7f && std::string_view("\"\\?:*").find(letter) == std::string_view::npos) {
      text += letter;
    } else {
      text += {'\\', static_cast<char>('0' + code / 64), static_cast<char>('0' + code / 8 % 8),
               static_cast<char>('0' + code % 8)};
    }
  }
  return text + '"';
}

/// One parameter of a `Filter`.
struct FilterParameter {
  ColumnType type = ColumnType::number;
  bool is_place = false;
  std::string name{};  // empty unless it is `Named`

  template <FilterColumn Column>
  static FilterParameter of() {
    using Test = TestOf<Column>;
    const ColumnType type = std::same_as<Test, Category>  ? ColumnType::category
                            : std::same_as<Test, Time>    ? ColumnType::date
                            : std::same_as<Test, Boolean> ? ColumnType::boolean
                                                          : ColumnType::number;
    return {type, std::same_as<Test, Place>, std::string(ColumnFacts<Column>::name)};
  }

  [[nodiscard]] std::string text() const {
    constexpr std::array<const char*, 5> tests = {"ns::Number", "ns::Time", "ns::Time", "ns::Category",
                                                  "ns::Boolean"};
    const std::string test = is_place ? "ns::Place" : tests.at(static_cast<std::size_t>(type));
    return name.empty() ? test : "ns::Named<" + string_literal(name) + ", " + test + ">";
  }
};

/// Any `measures` stand in place of the statistics.
inline std::string filter_type_name(const std::vector<FilterParameter>& columns,
                                    const std::vector<Statistic>& statistics,
                                    const std::vector<std::string>& measures, std::size_t bytes) {
  const auto listed = [](const auto& all, auto text_of) {
    std::string list;
    for (const auto& each : all) list.append(list.empty() ? "" : ", ") += text_of(each);
    return list;
  };
  std::string asked =
      listed(statistics, [](const Statistic& each) { return aggregate_type_name(each.kind, each.quantile); });
  if (statistics.size() > 1) asked = "ns::Aggregates<" + asked + ">";
  if (!measures.empty()) asked = "ns::Measures<" + listed(measures, string_literal) + ">";
  return "ns::Sketch<ns::Filter<" + listed(columns, [](const FilterParameter& each) { return each.text(); }) +
         ">, " + asked + (bytes == default_bytes ? ">" : ", ns::Budget<" + std::to_string(bytes) + ">>");
}

}  // namespace neurosketch::detail
