#include "neurosketch/exact/filter_index.hpp"

#include "filter/fixture.hpp"

namespace filters {

TEST_SUITE("filter") {
  TEST_CASE("a slice of a filter's rows agrees with brute force, and holds none that lack a measure") {
    const ns::Table table = trips(1024, 300);
    const ns::detail::FilterIndex index(table);
    ns::detail::FilterIndex::Matches matches;
    support::Random random(3);
    for (std::size_t i = 0; i < 120; ++i) {
      const ns::Conditions filter = draw_filter(table, i % 3, random);
      std::vector<ns::detail::ConditionView> views;
      for (const ns::Condition& condition : filter) views.push_back(condition.view());
      index.match(views.data(), matches);
      const double from = i % 4 == 0 ? -support::inf : std::floor(random.uniform(10, 25));
      const double to = i % 5 == 0 ? support::inf : std::floor(random.uniform(25, 35));
      std::vector<double> values;
      for (const std::size_t row : matching_rows(table, filter)) {
        if (const double value = table.measure()[row]; from <= value && value < to) values.push_back(value);
      }
      const ns::detail::Slice slice = index.slice(matches, from, to);
      REQUIRE(slice.rows == static_cast<double>(values.size()));
      if (values.empty()) continue;
      CHECK(slice.values.low == std::ranges::min(values));
      CHECK(slice.values.high == std::ranges::max(values));
    }
  }
}

}  // namespace filters
