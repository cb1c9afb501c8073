#include "neurosketch/table/arrow.hpp"

#include <array>
#include <cerrno>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "table/csv_fixture.hpp"

namespace table_tests {

/// A stream of one column "x", each of whose batches is the 64-bit words 0 to 7 with word 2 null.
struct MadeStream {
  MadeStream() = default;
  MadeStream(const MadeStream&) = delete;
  MadeStream& operator=(const MadeStream&) = delete;

  template <class T>
  static MadeStream& of(T* owned) {
    return *static_cast<MadeStream*>(owned->private_data);
  }

  template <class T>
  static void release(T* owned) {
    --of(owned).unreleased;
    owned->release = nullptr;
  }

  static int get_schema(ArrowArrayStream* from, ArrowSchema* out) {
    MadeStream& self = of(from);
    if (self.schema_error != 0) return self.schema_error;
    *out = {"+s", "", nullptr, 0, 1, &self.fields, nullptr, release<ArrowSchema>, &self};
    ++self.unreleased;
    return 0;
  }

  static int get_next(ArrowArrayStream* from, ArrowArray* out) {
    MadeStream& self = of(from);
    out->release = nullptr;
    if (self.sent == self.lengths.size()) return self.last_error;
    *out = {self.lengths[self.sent++], 0,    0, 1, 1, &self.no_nulls, &self.children, nullptr,
            release<ArrowArray>,       &self};
    self.edit(*out);
    ++self.unreleased;
    return 0;
  }

  Values read() { return values_of(neurosketch::read_arrow(&stream, {.predicate = {"x"}})); }

  void check_fails(std::string_view part) {
    check_mentions(error_from([this] { read(); }), part);
    CHECK(unreleased == 0);
  }

  std::vector<std::int64_t> lengths{4};
  std::function<void(ArrowArray&)> edit = [](ArrowArray&) {};
  int schema_error = 0;
  int last_error = 0;
  const char* cause = nullptr;
  int unreleased = 1;
  std::size_t sent = 0;

  std::array<std::int64_t, 8> words{0, 1, 2, 3, 4, 5, 6, 7};
  std::uint8_t valid = 0b1111'1011;
  std::array<const void*, 2> buffers{&valid, words.data()};
  const void* no_nulls = nullptr;
  ArrowSchema field{"l", "x",     nullptr, ARROW_FLAG_NULLABLE,
                    0,   nullptr, nullptr, [](ArrowSchema*) { FAIL_CHECK("a child was released"); },
                    this};
  ArrowSchema* fields = &field;
  ArrowArray child{8,       -1,      0,
                   2,       0,       buffers.data(),
                   nullptr, nullptr, [](ArrowArray*) { FAIL_CHECK("a child was released"); },
                   this};
  ArrowArray* children = &child;
  ArrowArrayStream stream{get_schema, get_next, [](ArrowArrayStream* from) { return of(from).cause; },
                          release<ArrowArrayStream>, this};
};

TEST_CASE("read_arrow matches a declared number or date only in a column of its kind") {
  const auto kept = [](const char* format, const std::vector<std::string>& missing) {
    MadeStream made;
    made.field.format = format;
    return values_of(neurosketch::read_arrow(&made.stream, {.predicate = {"x"}, .missing = missing}));
  };
  CHECK(kept("l", {"1.0", "unknown", "1970-01-01"}) == Values{0, 3});
  CHECK(kept("tss:", {"0", "1970-01-01 00:00:03"}) == Values{0, 1});
  CHECK(kept("tDs", {"0", "1970-01-01"}) == Values{0, 1, 3});
}

TEST_CASE("read_arrow joins batches, drops nulls and releases everything once") {
  MadeStream made;
  made.lengths = {0, 4, 0, 2};
  const auto table = neurosketch::read_arrow(&made.stream, {.predicate = {"X"}, .measure = "x"});
  CHECK(values_of(table) == Values{0, 1, 3, 0, 1});
  CHECK(table.measure()[2] == 3);
  CHECK(table.column_name(0) == "X");
  CHECK(table.dropped() == 1);
  CHECK(made.unreleased == 0);
  made.check_fails("released");
}

TEST_CASE("the offsets and nulls of an Arrow batch add to those of its column") {
  MadeStream made;
  made.child.offset = 1;
  made.child.length = 7;
  const std::uint8_t batch_valid = 0b1111'0111;
  made.no_nulls = &batch_valid;
  made.edit = [](ArrowArray& batch) {
    batch.offset = 1;
    batch.null_count = 1;
  };
  CHECK(made.read() == Values{3, 5});
}

TEST_CASE("Arrow decimals and timestamps are scaled") {
  MadeStream decimals;
  decimals.field.format = "d:18,1,64";
  decimals.words[0] = -123456789012345678;
  CHECK(decimals.read() == Values{-12345678901234567.8, 0.1, 0.3});
  MadeStream times;
  times.field.format = "tsm:Europe/Berlin";
  times.words[0] = -1500;
  CHECK(times.read() == Values{-1.5, 0.001, 0.003});
}

TEST_CASE("a typed Arrow table has each column's type and keeps its nulls") {
  using neurosketch::ColumnType;
  for (const auto& [format, type] : {std::pair{"l", ColumnType::number},
                                     {"tDs", ColumnType::number},
                                     {"tss:", ColumnType::date},
                                     {"tdm", ColumnType::date},
                                     {"ttu", ColumnType::time_of_day},
                                     {"b", ColumnType::boolean}}) {
    MadeStream made;
    made.field.format = format;
    const auto table = neurosketch::read_arrow(&made.stream, {.predicate = {"x"}, .typed = true});
    CHECK(table.column_type(0) == type);
    CHECK(std::isnan(table.column(0)[2]));
  }
}

TEST_CASE("Arrow strings and integers become categories, and a string outside its buffers is refused") {
  MadeStream made;
  neurosketch::ArrowOptions options{
      .predicate = {"x"}, .missing = {"B"}, .typed = true, .drop_incomplete = true};
  const auto names = [&] {
    const auto table = neurosketch::read_arrow(&made.stream, options);
    std::string all;
    for (const double key : table.column(0)) all += table.categories(0).at(key) + ";";
    return all;
  };
  std::array<const void*, 3> buffers{&made.valid, made.words.data(), "abcdefgh"};
  const auto as_strings = [&](const char* format) {
    made.field.format = format;
    made.child.buffers = buffers.data();
    made.child.n_buffers = 3;
  };
  SUBCASE("strings") {
    as_strings("U");
    CHECK(names() == "a;d;");
  }
  SUBCASE("integers") {
    made.words[1] = 9007199254740993;
    options.text = {"x"};
    CHECK(names() == "0;9007199254740993;3;");
  }
  SUBCASE("offsets that go back") {
    as_strings("U");
    made.words[0] = 5;
    check_mentions(error_from(names), "row 1: expected a string within its buffers");
  }
  SUBCASE("a view of no buffer") {
    as_strings("vu");
    made.words[0] = 13;
    check_mentions(error_from(names), "row 1: expected a string within its buffers");
  }
  SUBCASE("text as the measure") {
    as_strings("U");
    options.measure = "x";
    check_mentions(error_from(names), "expected a number, date or time type, found string");
  }
}

TEST_CASE("scan_arrow regroups batches into pieces of the given size") {
  MadeStream made;
  made.lengths = {1, 0, 8, 1};
  std::vector<Values> pieces;
  neurosketch::scan_arrow(&made.stream, {.predicate = {"x"}}, 4,
                          [&](const neurosketch::Table& piece) { pieces.push_back(values_of(piece)); });
  CHECK(pieces == std::vector<Values>{{0, 0, 1}, {3, 4, 5, 6}, {7, 0}});
  CHECK(made.unreleased == 0);
}

TEST_CASE("an Arrow stream that cannot be read gives the cause and is released") {
  MadeStream made;
  SUBCASE("unsupported type") {
    made.field.format = "u";
    made.check_fails("column 'x': expected a number, date or time type, found string");
  }
  SUBCASE("missing column") {
    made.field.name = "y";
    made.check_fails("no column named 'x'; the columns are 'y'");
  }
  SUBCASE("no schema") {
    made.schema_error = EIO;
    made.check_fails("failed after 0 rows");
  }
  SUBCASE("failure midway") {
    made.last_error = EIO;
    made.cause = "lost\nit";
    made.check_fails("failed after 4 rows: lost\\nit");
  }
  SUBCASE("no batches") {
    made.lengths.clear();
    made.check_fails("no usable rows");
  }
  SUBCASE("changed columns") {
    made.edit = [](ArrowArray& batch) { batch.n_children = 2; };
    made.check_fails("expected 1 columns as in the schema, found 2");
  }
  SUBCASE("a column shorter than its batch") {
    made.lengths = {9};
    made.check_fails("expected the length and buffers");
  }
  SUBCASE("no predicate") {
    CHECK_THROWS_AS(neurosketch::read_arrow(&made.stream, {}), neurosketch::Error);
    CHECK(made.unreleased == 0);
  }
  SUBCASE("a sink that throws") {
    const auto stop = [](const neurosketch::Table&) { throw neurosketch::Cancelled(); };
    CHECK_THROWS_AS(neurosketch::scan_arrow(&made.stream, {.predicate = {"x"}}, 1, stop),
                    neurosketch::Cancelled);
    CHECK(made.unreleased == 0);
  }
}

}  // namespace table_tests
