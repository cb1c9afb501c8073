// Cells that pass for others, and years of two digits.
#include <set>
#include <string>
#include <vector>

#include "neurosketch/base/random.hpp"
#include "table/csv_fixture.hpp"

namespace table_tests::doubts {

namespace ns = neurosketch;

std::string notes_on(const std::vector<std::string>& cells, ns::CsvOptions options = {.predicate = {"x"}}) {
  std::string text = "x;y\n";
  for (const std::string& cell : cells) text += cell + ";1\n";
  std::string notes;
  options.typed = true;
  options.note = [&](const std::string& note) { notes += note; };
  ns::scan_csv(CsvFile(text).path(), options, 100'000, [](const ns::Table&) {});
  return notes;
}

TEST_CASE("two different cells that become one value are named, with the way to keep them apart") {
  const std::vector<std::vector<std::string>> merging = {
      {"5", "071", "0071"},
      {"5", "71", "071"},
      {"071", "5", "71"},
      {"1E5", "5", "100000"},
      {"5", "1E5", "1e5"},
      {"1.1", "5", "1.10"},
      {"1,1", "5", "1,10"},
      {"1.100", "5", "1.1"},
      {"47", "5", "+47"},
      {"1500000000000000001", "5", "1500000000000000002"},
      {"9007199254740992", "5", "9007199254740993"},
      {"1709251200.00000001", "5", "1709251200.00000009"},
      {"2024-03-01 00:00:00", "2024-03-02", "2024-03-01 00:00:00.000000010"},
      {"9999-12-31 23:59:59.000001", "2024-03-02", "9999-12-31 23:59:59.000002"}};
  for (const std::vector<std::string>& cells : merging) {
    const std::string notes = notes_on(cells);
    for (const std::string& part : {std::string("line 4: column 'x'"), cells.back(), std::string("'x:text'")})
      check_mentions(notes, part);
    CHECK(notes_on(cells, {.predicate = {"x"}, .text = {"x"}}).empty());
    CHECK(notes_on(cells, {.predicate = {"y"}, .measure = "x"}).empty());
  }
}

TEST_CASE("nothing is said where nothing merged") {
  const std::vector<std::vector<std::string>> apart = {
      {"01", "02", "10", "01"},
      {"1.50", "2.25", "1.50", "-1.50"},
      {"0.0", "-0.0"},
      {"7", " 7", "\"7\""},
      {"$5.00", "$-", "$0.00"},
      {"1.234", "1234,5", "1,234"},
      {"1500000000000000001", "1500000000000001001", "1500000000000000001"},
      {"2024-03-01T01:00:00.5+01:00", "2024-03-01 00:00:00.500", "2024-03-01 00:00:00.500001"}};
  for (const std::vector<std::string>& cells : apart) CHECK(notes_on(cells) == "");
}

TEST_CASE("among many codes, a merge is noted just when there are fewer values than spellings") {
  ns::detail::Random random(1);
  std::set<bool> outcomes;
  for (int round = 0; round < 20; ++round) {
    std::vector<std::string> cells;
    std::set<std::size_t> values;
    for (int row = 0; row < 6000; ++row) {
      const std::size_t value = 1 + random.below(10'000);
      values.insert(value);
      cells.push_back((value % 3 == 0 && round % 2 == 0 ? "0" : "") + std::to_string(value));
    }
    std::string& odd = cells[random.below(cells.size())];
    odd.insert(0, "00");
    const bool merged = std::set(cells.begin(), cells.end()).size() > values.size();
    CHECK(notes_on(cells).empty() != merged);
    outcomes.insert(merged);
  }
  CHECK(outcomes.size() == 2);
}

TEST_CASE("a year of two digits that is read as one to come is noted, and a flag moves it back") {
  for (const char* const birth : {"14.03.68", "14-Mar-68", "March 14, 68"}) {
    check_mentions(notes_on({"14.03.81", birth}), "--latest-year");
    const std::string text = "x;y\n" + std::string(birth) + ";1\n";
    CHECK(csv_column(text) == csv_column("x\n2068-03-14\n"));
    CHECK(csv_column(text, {.latest_year = 2024}) == csv_column("x\n1968-03-14\n"));
  }
  CHECK(csv_column("x\n14.03.24\n14.03.25\n", {.latest_year = 2024}) ==
        csv_column("x\n2024-03-14\n1925-03-14\n"));
  CHECK(notes_on({"14.03.24", "14.03.81", "14.03.2068"}).empty());
  CHECK(notes_on({"14.03.68"}, {.predicate = {"x"}, .format = {.latest_year = 2068}}).empty());
  check_refused("x\n1\n", "--latest-year", {.latest_year = 24});
}

TEST_CASE("a total with no label is still noted when those with one are skipped") {
  check_mentions(notes_on({"1500", "410", "275", "330", "365", "120"},
                          {.predicate = {"y"}, .measure = "x", .format = {.totals = ns::Totals::skip}}),
                 "line 2: a row that may hold the totals");
}

TEST_CASE("a stray mark among numbers points to --missing") {
  std::string note;
  ns::read_csv(CsvFile("x\n1\n***\n2\n").path(),
               {.predicate = {"x"}, .note = [&](const std::string& text) { note = text; }});
  check_mentions(note, "--missing");  // as a whole line, it may be a rule
  for (const std::vector<std::string>& cells : {std::vector<std::string>{"***", "1", "2"}, {"1", "2", "***"}})
    check_mentions(error_from([&] { notes_on(cells); }), "--missing");
}

}  // namespace table_tests::doubts
