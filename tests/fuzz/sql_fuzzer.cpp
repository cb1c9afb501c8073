// Any text is answered, or refused with an Error of one printable line. Each input is read as it is and as a
// WHERE, where the rows for which it is true and those for which it is not must be all the rows. It is also a
// key, and an argument. The regions that a sketch would be asked for must hold just the rows that evaluating
// it picks.
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/sql/binding.hpp"
#include "neurosketch/sql/source.hpp"
#include "neurosketch/sql/table_engine.hpp"

namespace sql_fuzzer {

namespace ns = neurosketch;
namespace sql = ns::detail::sql;

ns::Table small_table() {
  constexpr double null = ns::detail::no_value;
  constexpr double key = ns::category_key("a");
  return {{{"c", ns::ColumnType::category, {key, key, null}, {{key, "a"}}},
           {"b", ns::ColumnType::boolean, {0, null, 1}},
           {"x", ns::ColumnType::number, {null, -1.5, 1e300}},
           {"d", ns::ColumnType::date, {-1e9, 1709251200.5, null}},
           {"t", ns::ColumnType::time_of_day, {0, 86399.5, null}}},
          {"m", ns::ColumnType::number, {1, 2, null}},
          ns::Incomplete::keep};
}

/// Each row must be in one band of each tree, whose label is the tree's value there.
void check_regions(const sql::Select& select, const ns::Table& table) {
  const sql::TableEngine engine(table);
  const sql::Scope& scope = engine.scope();
  const auto cells = [&](std::size_t c) { return c < table.columns() ? table.column(c) : table.measure(); };
  const sql::ZoneRules zones;
  const sql::Flat flat = sql::flatten(select, [&](const std::string& name) { return scope.find(name); });
  const sql::Scan scan = sql::Binder(scope, zones, {}).bind(flat).scan;
  sql::RegionFinder finder(scope, [&](const sql::Node& column) {
    return std::vector(cells(column.index).begin(), cells(column.index).end());
  });
  finder.spend(sql::RegionFinder::most_work - 30'000, {});  // to keep each input quick
  for (const sql::Expr& tree : {scan.where, scan.keys.empty() ? scan.where : scan.keys[0]}) {
    std::vector<sql::Band> bands;
    try {
      bands = finder.bands(tree);
    } catch (const ns::Error&) {
      continue;  // a table answers more than a sketch
    }
    for (std::size_t row = 0; row < table.rows(); ++row) {
      const auto passes = [&](const auto& test) { return test.second.holds(cells(test.first)[row]); };
      std::vector<std::uint64_t> labels;
      for (const sql::Band& band : bands) {
        for (const sql::Rows& rows : band.region) {
          if (std::all_of(rows.begin(), rows.end(), passes)) labels.push_back(sql::bits_of(band.label));
        }
      }
      if (labels !=
          std::vector{sql::bits_of(sql::evaluate(*tree, [&](std::size_t c) { return cells(c)[row]; }))})
        std::abort();
    }
  }
}

/// The first answer of the last statement.
std::optional<double> answer(const std::string& text) {
  static const ns::Table table = small_table();
  static const ns::sql::Source source(table);
  std::optional<double> first;
  try {
    for (const ns::sql::Statement& statement : ns::sql::parse_statements(text)) {
      const ns::sql::WideResult result = source.prepare(statement).wide();
      if (!result.at(0).values.empty()) first = result[0].values[0].value;
      check_regions(statement.internals(), table);
    }
  } catch (const ns::Error& error) {
    const std::string_view message = error.what();
    const bool printable =
        std::all_of(message.begin(), message.end(), [](unsigned char c) { return c >= ' '; });
    if (!printable || !ns::detail::is_utf8(message) || !message.starts_with("line ")) std::abort();
    return std::nullopt;
  }
  return first;
}

}  // namespace sql_fuzzer

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using sql_fuzzer::answer;
  const std::string text(data, data + size);
  const std::string count = "select count(*) from t where ";
  answer(text);
  answer("select count(" + text + "\n) from t group by " + text);
  if (!answer(count + text)) return 0;
  const std::optional<double> passed = answer(count + "(" + text + "\n)");
  const std::optional<double> others = answer(count + "(" + text + "\n) is not true");
  if (passed && others && *passed + *others != 3) std::abort();
  return 0;
}
