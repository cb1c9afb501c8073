// Any bytes give columns of one length, or an Error of one printable line. Each input is read as it
// is and below a header, so that a run with no seed files reaches the cells too.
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

namespace {

namespace ns = neurosketch;

void require(bool holds) {
  if (!holds) std::abort();
}

void read_text(std::string_view text, const ns::CsvFormat& format, ns::detail::CsvRole role,
               bool typed = false, const std::vector<std::string>& header = {}) {
  const auto next_bytes = [&text](char* out, std::size_t size) {
    const std::size_t count = text.copy(out, size);
    text.remove_prefix(count);
    return count;
  };
  try {
    ns::detail::CsvReader reader({"fuzz", next_bytes}, {"a", "b"}, format, role, header);
    reader.use({"a", "b"});
    const ns::CsvOptions options{.predicate = {"a", "b"}, .typed = true, .text = {"b"}};
    if (typed) reader.set_types(reader.survey_ahead(), ns::detail::TableMaker(options));
    while (reader.read_some()) continue;
    const auto& values = reader.columns().front().values;
    require(values.size() == reader.columns().back().values.size());
    if (role == ns::detail::CsvRole::queries) {
      require(values.size() == reader.lines().size());
    } else {
      require(std::none_of(values.begin(), values.end(), [](double value) { return std::isinf(value); }));
    }
  } catch (const ns::Error& error) {
    const std::string_view message = error.what();
    require(ns::detail::is_utf8(message));
    require(std::all_of(message.begin(), message.end(), [](unsigned char c) { return c >= ' '; }));
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string text(data, data + size);
  read_text(text, {}, ns::detail::CsvRole::table);
  if (size == 0) return 0;
  constexpr std::array<char, 3> decimals{0, '.', ','};
  const unsigned choice = data[0];
  const ns::CsvFormat format{.decimal = decimals[choice % 3],
                             .dates = static_cast<ns::DateOrder>(choice / 3 % 3)};
  const auto role = static_cast<ns::detail::CsvRole>(choice / 9 % 2);
  read_text("a;b\n" + text.substr(1), format, role);
  read_text("a,b\n1,\"" + text.substr(1) + "\"", format, role);
  read_text("a;b\n" + text.substr(1), format, ns::detail::CsvRole::table, true);
  read_text(text, format, ns::detail::CsvRole::table, true, {"a", "b"});
  read_text(text, {.encoding = static_cast<ns::Encoding>(choice % 5)}, role);
  return 0;
}
