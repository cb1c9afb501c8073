// Typed tables, missing values and the newer ways to read a file, as a user of release 0.2.0 writes them.
#include "fixture.hpp"

namespace released_0_2 {

static_assert(ns::to_string(ns::ColumnType::number) == "number" &&
              ns::to_string(ns::ColumnType::date) == "date" &&
              ns::to_string(ns::ColumnType::time_of_day) == "time of day" &&
              ns::to_string(ns::ColumnType::category) == "category" &&
              ns::to_string(ns::ColumnType::boolean) == "boolean");

TEST_CASE("a typed table keeps or drops its incomplete rows") {
  const ns::Table kept = sales();
  CHECK((kept.keeps_incomplete() && kept.rows() == few_rows && std::isnan(kept.column(3)[0])));
  CHECK((kept.column_type(1) == ns::ColumnType::boolean && kept.measure_type() == ns::ColumnType::number));
  CHECK(kept.categories(0).at(kept.column(0)[1]) == "Oslo");
  const ns::Table dropped({{"x", ns::ColumnType::number, {1, NAN}}}, {}, ns::Incomplete::drop, 10);
  CHECK((!dropped.keeps_incomplete() && dropped.rows() == 1 && dropped.dropped() == 11));
}

TEST_CASE("a CSV file is read with types, stand-ins and notes") {
  const ScratchFile file(
      "zip,open,at,day,m\n0150,true,09:30,2024-03-01,1\n# restarted\n0151,false,10:00,2024-03-02,-9999\n");
  const Names columns = {"zip", "open", "at", "day"};
  CHECK(ns::csv_column_names(file.path) == Names{"zip", "open", "at", "day", "m"});
  CHECK(ns::csv_column_names(file.path, {.predicate = columns}).size() == 5);
  Names notes;
  const ns::Table table =
      ns::read_csv(file.path, {.predicate = columns,
                               .measure = "m",
                               .format = {},
                               .missing = {"-9999"},
                               .typed = true,
                               .drop_incomplete = false,
                               .text = {"zip"},
                               .names = {},
                               .count_only = false,
                               .note = [&](const std::string& note) { notes.push_back(note); }});
  CHECK(table.column(0)[0] == ns::category_key("0150"));
  CHECK((table.column_type(1) == ns::ColumnType::boolean && table.column(1)[1] == 0));
  CHECK((table.column_type(2) == ns::ColumnType::time_of_day && table.column(2)[1] == 36000));
  CHECK((table.column_type(3) == ns::ColumnType::date && table.column(3)[0] == march_2024));
  CHECK(std::isnan(table.measure()[1]));
  CHECK(notes.at(0).find("restarted") != std::string::npos);
  CHECK(
      ns::read_csv(file.path, {columns, "m", {}, {"-9999"}, true, true, {"zip"}, {}, false, {}}).dropped() ==
      1);
}

TEST_CASE("a CSV file with no header is named, and its text counted") {
  const ScratchFile file("1,Oslo\n2,\n3,Bergen\n");
  const ns::Table table = ns::read_csv(
      file.path,
      {.predicate = {"x"}, .measure = "city", .typed = true, .names = {"x", "city"}, .count_only = true});
  CHECK(ns::label(table, {"box", 1, "count"}, std::vector{ns::Box<1>{}}) == Numbers{2});
}

TEST_CASE("a format settles totals, comments, quotes and empty rows") {
  const auto rows = [](std::string_view text, const ns::CsvFormat& format) {
    return ns::read_csv(ScratchFile(text).path,
                        {.predicate = {"name"}, .measure = "m", .format = format, .typed = true})
        .rows();
  };
  CHECK(ns::CsvFormat{}.totals == ns::Totals::detect);
  CHECK(rows("name,m\na,1\nb,2\nTotal,3\n", {.totals = ns::Totals::keep}) == 3);
  CHECK(rows("name,m\na,1\nb,2\nTotal,3\n", {.totals = ns::Totals::skip}) == 2);
  CHECK(rows("name,m\na,1\n#b,2\n", {.comment = '#'}) == 1);
  CHECK(rows("name,m\n\"a,1\nb\",2\n", {.quotes = false}) == 2);
  CHECK(rows("name,m\na,1\n-,-\nb,2\n", {.skip_empty_rows = true}) == 2);
  CHECK(rows("name,m\na,1\n#b,2\nTotal,1\n", {',', '.', ns::DateOrder::detect, ns::Encoding::detect,
                                              ns::Totals::skip, '#', true, false}) == 1);
}

/// An Arrow stream of one batch of one column, "x", of the doubles 1, 2 and -9999.
class ThreeRows {
 public:
  ArrowArrayStream* stream() { return &stream_; }

 private:
  template <class T>
  static void release(T* owned) {
    owned->release = nullptr;
  }

  static int get_schema(ArrowArrayStream* from, ArrowSchema* out) {
    *out = {"+s",    "",      nullptr, 0, 1, &static_cast<ThreeRows*>(from->private_data)->fields_,
            nullptr, release, nullptr};
    return 0;
  }

  static int get_next(ArrowArrayStream* from, ArrowArray* out) {
    auto* const self = static_cast<ThreeRows*>(from->private_data);
    *out = {3,
            0,
            0,
            1,
            1,
            self->buffers_.data(),
            &self->arrays_,
            nullptr,
            self->sent_ ? nullptr : release<ArrowArray>,
            nullptr};
    self->sent_ = true;
    return 0;
  }

  bool sent_ = false;
  std::array<double, 3> values_ = {1, 2, -9999};
  std::array<const void*, 2> buffers_ = {nullptr, values_.data()};
  ArrowSchema field_ = {"g", "x", nullptr, ARROW_FLAG_NULLABLE, 0, nullptr, nullptr, release, nullptr};
  ArrowSchema* fields_ = &field_;
  ArrowArray array_ = {3, 0, 0, 2, 0, buffers_.data(), nullptr, nullptr, release, nullptr};
  ArrowArray* arrays_ = &array_;
  ArrowArrayStream stream_ = {get_schema, get_next, [](ArrowArrayStream*) { return ""; }, release, this};
};

TEST_CASE("an Arrow stream is read with types and stand-ins") {
  const ns::Table kept = ns::read_arrow(ThreeRows().stream(), {.predicate = {"x"},
                                                               .measure = "",
                                                               .may_be_empty = false,
                                                               .missing = {"-9999"},
                                                               .typed = true,
                                                               .drop_incomplete = false,
                                                               .text = {"x"},
                                                               .count_only = true});
  CHECK((kept.column(0)[1] == ns::category_key("2") && std::isnan(kept.column(0)[2])));
  CHECK(ns::read_arrow(ThreeRows().stream(), {{"x"}, "", false, {"-9999"}, true, true, {}, false}).rows() ==
        2);
}

}  // namespace released_0_2
