// Tables from arrays, CSV files and Arrow streams, as a user of release 0.1.0 reads them.
#include <array>

#include "fixture.hpp"

namespace released {

TEST_CASE("a table from arrays drops and counts incomplete rows") {
  const ns::Table table({{"x", {1, NAN, 3}}}, {"m", {4, 5, 6}}, 10);
  CHECK(table.rows() == 2);
  CHECK(table.columns() == 1);
  CHECK(table.dropped() == 11);
  CHECK(table.column(0)[1] == 3);
  CHECK(table.column_name(0) == "x");
  CHECK(table.measure()[1] == 6);
  CHECK(table.measure_name() == "m");
  CHECK(ns::Table({{"x", {1, 2}}}, {}).measure()[1] == 0);
}

TEST_CASE("a CSV file is read whole or in pieces") {
  const ScratchFile file("x,y,m\n1,2,3\n4,NA,6\n7,8,9\n");
  const auto table = ns::read_csv(file.path, {.predicate = {"x", "y"}, .measure = "m"});
  CHECK(table.rows() == 2);
  CHECK(table.measure()[1] == 9);
  CHECK(ns::read_csv(std::filesystem::path(file.path), {.predicate = {"x"}}).rows() == 3);
  Numbers rows;
  ns::scan_csv(file.path, ns::CsvOptions{{"x"}, "m", {}}, 2,
               [&](const ns::Table& piece) { rows.push_back(static_cast<double>(piece.rows())); });
  CHECK(rows == Numbers{2, 1});
  CHECK_THROWS_AS(ns::read_csv(file.path, {.predicate = {"z"}}), ns::Error);
}

TEST_CASE("a format settles an ambiguous file") {
  const ScratchFile file("day;m\n01/02/1970;1.234\n");
  const ns::CsvFormat german = {.delimiter = ';',
                                .decimal = ',',
                                .dates = ns::DateOrder::day_first,
                                .encoding = ns::Encoding::windows1252};
  const auto one = ns::read_csv(file.path, {.predicate = {"day"}, .measure = "m", .format = german});
  CHECK(one.column(0)[0] == 31 * 86400);
  CHECK(one.measure()[0] == 1234);
  const auto other =
      ns::read_csv(file.path, {{"day"}, "m", {';', '.', ns::DateOrder::month_first, ns::Encoding::utf8}});
  CHECK(other.column(0)[0] == 86400);
  CHECK(other.measure()[0] == 1.234);
  CHECK(ns::CsvFormat{}.dates == ns::DateOrder::detect);
  CHECK(ns::CsvFormat{}.encoding == ns::Encoding::detect);

  const ScratchFile little(std::string_view("x\0\n\0007\0", 6));
  const ScratchFile big(std::string_view("\0x\0\n\0007", 6));
  CHECK(ns::read_csv(little.path, {{"x"}, "", {.encoding = ns::Encoding::utf16le}}).column(0)[0] == 7);
  CHECK(ns::read_csv(big.path, {{"x"}, "", {.encoding = ns::Encoding::utf16be}}).column(0)[0] == 7);
}

TEST_CASE("a query file keeps every row, with its line") {
  const ScratchFile file("x_lo,x_hi\n1,\n\nnan,inf\n");
  const ns::CsvColumns read = ns::read_csv_columns(file.path, {"x_lo", "x_hi"});
  CHECK(read.lines == std::vector<std::size_t>{2, 4});
  CHECK(read.columns[1].name == "x_hi");
  CHECK(ns::is_blank_cell(read.columns[1].values[0]));
  CHECK(!ns::is_blank_cell(read.columns[0].values[1]));
  CHECK_THROWS_AS(ns::read_csv_columns(file.path, {"x_lo"}, {.delimiter = ','}, 1), ns::Error);
}

static_assert((ARROW_FLAG_DICTIONARY_ORDERED | ARROW_FLAG_NULLABLE | ARROW_FLAG_MAP_KEYS_SORTED) == 7);

/// One batch of one column, "x", of the doubles 1, 2 and 3.
struct OneBatch {
  template <class T>
  static void release(T* owned) {
    owned->release = nullptr;
  }

  static int get_schema(ArrowArrayStream* from, ArrowSchema* out) {
    auto* const self = static_cast<OneBatch*>(from->private_data);
    *out = {"+s", "", nullptr, 0, 1, &self->fields, nullptr, release, nullptr};
    return 0;
  }

  static int get_next(ArrowArrayStream* from, ArrowArray* out) {
    auto* const self = static_cast<OneBatch*>(from->private_data);
    *out = {3,
            0,
            0,
            1,
            1,
            self->buffers.data(),
            &self->arrays,
            nullptr,
            self->sent ? nullptr : release<ArrowArray>,
            nullptr};
    self->sent = true;
    return 0;
  }

  bool sent = false;
  std::array<double, 3> values = {1, 2, 3};
  std::array<const void*, 2> buffers = {nullptr, values.data()};
  ArrowSchema field = {.format = "g",
                       .name = "x",
                       .metadata = nullptr,
                       .flags = ARROW_FLAG_NULLABLE,
                       .n_children = 0,
                       .children = nullptr,
                       .dictionary = nullptr,
                       .release = release,
                       .private_data = nullptr};
  ArrowSchema* fields = &field;
  ArrowArray array = {.length = 3,
                      .null_count = 0,
                      .offset = 0,
                      .n_buffers = 2,
                      .n_children = 0,
                      .buffers = buffers.data(),
                      .children = nullptr,
                      .dictionary = nullptr,
                      .release = release,
                      .private_data = nullptr};
  ArrowArray* arrays = &array;
  ArrowArrayStream stream = {.get_schema = get_schema,
                             .get_next = get_next,
                             .get_last_error = [](ArrowArrayStream*) { return ""; },
                             .release = release,
                             .private_data = this};
};

TEST_CASE("an Arrow stream is read whole or in pieces, and released") {
  OneBatch whole;
  const ns::Table table =
      ns::read_arrow(&whole.stream, {.predicate = {"x"}, .measure = "x", .may_be_empty = false});
  CHECK(table.measure()[2] == 3);
  CHECK((whole.stream.release == nullptr));

  OneBatch pieces;
  std::size_t rows = 0;
  ns::scan_arrow(&pieces.stream, {{"x"}, "", false}, 2,
                 [&](const ns::Table& piece) { rows += piece.rows(); });
  CHECK(rows == 3);

  OneBatch spent{.sent = true};
  CHECK(ns::read_arrow(&spent.stream, ns::ArrowOptions{{"x"}, "", true}).rows() == 0);
}

}  // namespace released
