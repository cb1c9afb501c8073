// The interval of what is computed from estimates holds every value that theirs allow.
#include <random>

#include "neurosketch/sql/output.hpp"
#include "sql/fixture.hpp"

namespace sql_tests {

namespace sql = ns::detail::sql;

/// Seeded intervals, some of which touch 0 or have no width, and numbers within them.
class Intervals {
 public:
  ns::Estimate draw(double least) {
    const double low = least + static_cast<double>(random_() % 9);
    const double high = low + static_cast<double>(random_() % 5);
    return {within({0, low, high, {}}), low, high, ns::Status::ok};
  }

  double within(const ns::Estimate& estimate) {
    return estimate.low + (estimate.high - estimate.low) * static_cast<double>(random_() % 9) / 8;
  }

 private:
  std::mt19937 random_{27};  // NOLINT(cert-msc32-c, cert-msc51-cpp)
};

TEST_CASE("SQL: the interval of an expression holds its value wherever its aggregates are in theirs") {
  const std::vector<ns::ColumnInfo> columns = {{"x", {}, 0, 1}};
  const sql::Scope scope("table", sql::known_columns(columns));
  Intervals intervals;
  for (const std::string item : {"a - b",
                                 "a * b",
                                 "a / b",
                                 "a / nullif(b, 0)",
                                 "-a / 3",
                                 "abs(a)",
                                 "a ** 2",
                                 "a ** b",
                                 "2 ** a",
                                 "a % 3",
                                 "ln(a)",
                                 "sqrt(a)",
                                 "round(a / 7, 1)",
                                 "least(a, b)",
                                 "coalesce(nullif(a, 1), b)",
                                 "a < b",
                                 "a = b OR a > 2",
                                 "a IN (0, 2)",
                                 "CASE WHEN a > 0 AND b <= 1 THEN a WHEN b = 2 THEN 9 ELSE b END",
                                 "(a / b IS NULL)::int",
                                 "(nullif(a, 0) > b)::int",
                                 "hour(to_timestamp(a * 30000))"}) {
    const ns::sql::Statement statement("SELECT a, b, " + item +
                                       " FROM (SELECT sum(x) AS a, avg(x) AS b FROM t)");
    const sql::Flat flat =
        sql::flatten(statement.internals(), [&](const std::string& name) { return scope.find(name); });
    const sql::ZoneRules zones;
    const sql::Expr tree = sql::Binder(scope, zones, {}).bind(flat).items[2].value;
    std::size_t bounded = 0;
    for (int round = 0; round < 300; ++round) {
      const sql::Slots slots = {intervals.draw(-4), intervals.draw(-4)};
      const ns::Estimate found = sql::estimate_of(*tree, slots);
      bounded += std::isfinite(found.high - found.low) ? 1 : 0;
      for (int point = 0; point < 10; ++point) {
        const double values[] = {intervals.within(slots[0]), intervals.within(slots[1])};
        const double value = sql::evaluate(*tree, [&](std::size_t slot) { return values[slot]; });
        if (std::isnan(value) || (found.low <= value && value <= found.high)) continue;
        FAIL(item << " is " << value << " at " << values[0] << " and " << values[1] << ", not " << found.low
                  << " to " << found.high);
      }
    }
    CHECK_MESSAGE(bounded > 40, item);
  }
}

TEST_CASE(
    "SQL: the interval of a weighted mean is the least that holds it for all weights and values in theirs") {
  Intervals intervals;
  for (int round = 0; round < 200; ++round) {
    std::vector<sql::Part> parts;
    std::vector<ns::Estimate> weights;
    for (int i = 0; i < 3; ++i) {
      parts.push_back({intervals.draw(-4), {}});
      weights.push_back(intervals.draw(i == 0 ? 1 : 0));
    }
    ns::detail::Range truth;
    for (unsigned corner = 0; corner < 64; ++corner) {
      double rows = 0;
      double sum = 0;
      for (unsigned i = 0; i < 3; ++i) {
        const double weight = (corner >> i & 1U) != 0 ? weights[i].high : weights[i].low;
        rows += weight;
        sum += weight * ((corner >> (i + 3) & 1U) != 0 ? parts[i].estimate.high : parts[i].estimate.low);
      }
      truth.add(sum / rows);
    }
    const ns::Estimate found = sql::weighted_mean(parts, weights);
    CHECK(found.low == doctest::Approx(truth.low));
    CHECK(found.high == doctest::Approx(truth.high));
  }
}

}  // namespace sql_tests
