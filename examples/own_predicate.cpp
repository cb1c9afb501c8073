// Any parametric WHERE clause can be sketched: here, WHERE x > ? OR y > ?.
#include <cstdio>
#include <neurosketch/neurosketch.hpp>

#include "towns.hpp"

namespace ns = neurosketch;

struct NorthOrEast {
  static constexpr std::string_view name = "north-or-east";
  static constexpr std::size_t columns = 2;
  double x;
  double y;
  [[nodiscard]] bool contains(std::span<const double, 2> row) const { return row[0] > x || row[1] > y; }
};

int main() {
  const ns::Table table = house_sales(5000);
  std::mt19937 random(2);
  std::uniform_real_distribution<double> place(0, 100);
  std::vector<NorthOrEast> examples(20000);
  for (NorthOrEast& query : examples) query = {place(random), place(random)};

  using Sales = ns::Sketch<NorthOrEast, ns::Count, ns::Budget<32768>>;
  const auto built = ns::build<Sales>(table, {.workload = {.queries = examples}, .effort = 0.05});
  const double estimate = built.sketch->answer({.x = 60, .y = 70});
  const double exact = ns::Exact<NorthOrEast, ns::Count>(table).answer({.x = 60, .y = 70});
  std::printf("%.0f sales, exactly %.0f\n", estimate, exact);
  return std::abs(estimate - exact) < 0.05 * exact ? 0 : 1;
}
