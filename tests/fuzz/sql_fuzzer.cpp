// Any text is answered, or refused with an Error of one printable line. Each input is read as it is and as a
// WHERE, where the rows for which it is true and those for which it is not must be all the rows.
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <optional>
#include <string>
#include <string_view>

#include "neurosketch/sql/source.hpp"

namespace sql_fuzzer {

namespace ns = neurosketch;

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

/// The first answer of the last statement.
std::optional<double> answer(const std::string& text) {
  static const ns::Table table = small_table();
  static const ns::sql::Source source(table);
  std::optional<double> first;
  try {
    for (const ns::sql::Statement& statement : ns::sql::parse_statements(text)) {
      const ns::sql::Result result = source.prepare(statement).answer();
      if (!result.rows.empty()) first = result.rows.front().estimates.at(0).value;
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
  if (!answer(count + text)) return 0;
  const std::optional<double> passed = answer(count + "(" + text + "\n)");
  const std::optional<double> others = answer(count + "(" + text + "\n) is not true");
  if (passed && others && *passed + *others != 3) std::abort();
  return 0;
}
