// Any bytes give columns of one length, or an Error of one printable line. Each input is read as it
// is and below a header, so that a run with no seed files reaches the cells too. Some are also read after so
// many rows that they lie across the end of a block, or of the window that moves over the file.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/table/csv.hpp"
#include "neurosketch/table/csv/reader.hpp"

namespace {

namespace ns = neurosketch;

void require(bool holds) {
  if (!holds) std::abort();
}

void require_one_line(std::string_view message) {
  require(ns::detail::is_utf8(message));
  require(std::all_of(message.begin(), message.end(), [](unsigned char c) { return c >= ' '; }));
}

void read_text(std::string_view text, const ns::CsvFormat& format, ns::detail::CsvRole role,
               bool typed = false, const std::vector<std::string>& header = {}) {
  try {
    ns::detail::CsvReader reader(ns::detail::source_of("fuzz", text), {"a", "b"}, format, role, header);
    const ns::detail::TableMaker maker(
        ns::CsvOptions{.predicate = {"a"}, .measure = "b", .typed = typed, .count_only = true});
    reader.use(maker);
    if (typed) reader.set_types(reader.survey_ahead(), maker);
    while (reader.read_some()) continue;
    for (const std::string& note : reader.notes()) require_one_line(note);
    const auto& values = reader.columns().front().values;
    require(values.size() == reader.columns().back().values.size());
    if (role == ns::detail::CsvRole::queries) {
      require(values.size() == reader.lines().size());
    } else {
      require(std::none_of(values.begin(), values.end(), [](double value) { return std::isinf(value); }));
    }
  } catch (const ns::Error& error) {
    require_one_line(error.what());
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string text(data, data + size);
  read_text(text, {}, ns::detail::CsvRole::table);
  read_text(text, {}, ns::detail::CsvRole::table, true);
  if (size == 0) return 0;
  constexpr std::array<char, 3> decimals{0, '.', ','};
  const unsigned choice = data[0];
  const ns::CsvFormat format{.decimal = decimals[choice % 3],
                             .dates = static_cast<ns::DateOrder>(choice / 3 % 3),
                             .totals = static_cast<ns::Totals>(choice / 18 % 3),
                             .quotes = choice < 240,
                             .skip_empty_rows = choice % 7 == 0};
  const auto role = static_cast<ns::detail::CsvRole>(choice / 9 % 2);
  read_text("a;b\n" + text.substr(1), format, role);
  read_text("a,b\n1,\"" + text.substr(1) + "\"", format, role);
  read_text("a;b\n" + text.substr(1), format, ns::detail::CsvRole::table, true);
  read_text(text, format, ns::detail::CsvRole::table, true, {"a", "b"});
  read_text(text, {.encoding = static_cast<ns::Encoding>(choice % 5)}, role);
  if (size % 16 != 0) return 0;
  const std::size_t start =
      (choice % 2 == 0 ? 1 : 2) * ns::detail::read_block_bytes - 1 - data[size - 1] % size;
  std::string long_text = "a,b,c\n";
  for (const std::string row = "1,2," + std::string(1000, 'x') + "\n";
       long_text.size() + 2 * row.size() < start;)
    long_text += row;
  long_text += "1,2," + std::string(start - long_text.size() - 5, 'x') + "\n" + text.substr(1);
  read_text(long_text, format, ns::detail::CsvRole::table, true);
  if (choice % 8 != 0) return 0;
  // In UTF-16 it starts at half of that.
  std::string wide = "\xFF\xFE";
  for (const char letter : long_text.substr(0, start / 2 - 1)) wide += {letter, 0};
  read_text(wide + text, format, ns::detail::CsvRole::table, true);
  return 0;
}
