#include "neurosketch/table/table.hpp"

#include <cmath>

#include "table/csv_fixture.hpp"

namespace table_tests {

TEST_CASE("a table from arrays drops and counts rows with a NaN") {
  const neurosketch::Table table({{"x", {1, NAN, 3, 4}}}, {"m", {5, 6, NAN, 8}}, 10);
  CHECK(values_of(table) == Values{1, 4});
  CHECK(table.measure()[1] == 8);
  CHECK(table.dropped() == 12);
}

TEST_CASE("a table from arrays refuses unequal lengths, infinities and no predicate") {
  using neurosketch::Table;
  check_mentions(error_from([] { return Table({{"x", {1, 2}}}, {"m", {1}}); }), "expected 2 values, found 1");
  check_mentions(error_from([] { return Table({{"x", {1, INFINITY}}}, {}); }), "column 'x', row 2");
  check_mentions(error_from([] { return Table({}, {}); }), "at least one predicate column");
}

}  // namespace table_tests
