#include <filesystem>
#include <fstream>
#include <iterator>
#include <string>
#include <vector>

#include "neurosketch/table/csv/rows.hpp"
#include "table/csv_fixture.hpp"

namespace table_tests {

inline std::filesystem::path public_data(const std::string& name) {
  return std::filesystem::path(NEUROSKETCH_SHARED_DIR) / "data" / name;
}

/// The keys and values of a JSON file in order, where all are strings with one-letter escapes.
inline std::vector<std::string> json_strings(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  const std::string text(std::istreambuf_iterator<char>(file), {});
  std::vector<std::string> strings;
  for (std::size_t at = 0; (at = text.find('"', at)) != std::string::npos; ++at) {
    std::string& string = strings.emplace_back();
    while (text.at(++at) != '"') {
      const bool escaped = text[at] == '\\';
      const char c = text.at(escaped ? ++at : at);
      string += escaped && c == 'n' ? '\n' : escaped && c == 'r' ? '\r' : c;
    }
  }
  return strings;
}

// The suite is a ctest test of its own, so that a skip shows as one.
TEST_SUITE("public_data" * doctest::skip(!std::filesystem::is_directory(public_data("")))) {
  TEST_CASE("every cell of csv-spectrum equals its JSON") {
    namespace detail = neurosketch::detail;
    const auto folder = public_data("csv-spectrum");
    for (const auto& entry : std::filesystem::directory_iterator(folder / "csvs")) {
      CAPTURE(entry.path());
      const auto expected = json_strings(folder / "json" / entry.path().filename().replace_extension("json"));
      detail::CsvRows rows(detail::open_bytes(entry.path()), {expected.at(0)}, {}, detail::CsvRole::table,
                           {});
      std::vector<std::string> found;
      while (rows.next()) {
        for (std::size_t i = 0; i < rows.cells().size(); ++i)
          found.insert(found.end(), {rows.header().at(i), rows.file().text_of(rows.cells()[i])});
      }
      CHECK(found == expected);
    }
  }

  TEST_CASE("the German load file gives the average between two dates with no options") {
    const auto path = public_data("smard_load_2024.csv");
    const auto table = neurosketch::read_csv(
        path, {.predicate = {"Datum von"}, .measure = "Netzlast [MWh] Originalaufl\u00F6sungen"});
    CHECK(table.rows() == 35'136);
    double sum = 0;
    double count = 0;
    for (std::size_t row = 0; row < table.rows(); ++row) {
      if (table.column(0)[row] < 1706745600 || table.column(0)[row] >= 1709251200) continue;  // February
      sum += table.measure()[row];
      ++count;
    }
    CHECK(count == 29 * 96);
    CHECK(sum / count == doctest::Approx(14352.3387213).epsilon(1e-9));
  }

  TEST_CASE("the house sales file gives compact dates, quoted numbers and exponents with no options") {
    const auto path = public_data("kc_house_data.csv");
    const auto table = neurosketch::read_csv(path, {.predicate = {"date", "floors"}, .measure = "price"});
    REQUIRE(table.rows() == 21'613);
    CHECK(table.column(0)[0] == 1413158400);
    CHECK(table.column(1)[1] == 2);
    CHECK(table.measure()[5] == 1'225'000);
  }
}

}  // namespace table_tests
