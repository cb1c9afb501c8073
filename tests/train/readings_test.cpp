// A build that reads its rows more than once must see the same ones.
#include "support.hpp"

namespace readings {

/// 600 rows, backwards in every other reading. From the second on, `change` may alter them.
ns::TableSource source(void (*change)(std::vector<ns::Column>&, ns::Column&)) {
  return [change, count = std::make_shared<int>()](std::size_t most_rows, const ns::TableSink& sink) {
    const ns::Table table = support::smooth_table(600, 2);
    const auto column = [&](const char* name, std::span<const double> values) {
      return *count % 2 == 0 ? ns::Column{name, {values.begin(), values.end()}}
                             : ns::Column{name, {values.rbegin(), values.rend()}};
    };
    std::vector<ns::Column> columns = {column("x0", table.column(0)), column("x1", table.column(1))};
    ns::Column measure = column("m", table.measure());
    if (++*count > 1) change(columns, measure);
    for (std::size_t first = 0; first < measure.values.size(); first += most_rows) {
      const auto part = [&](const ns::Column& all) {
        const auto some =
            std::span(all.values).subspan(first, std::min(most_rows, all.values.size() - first));
        return ns::Column{all.name, {some.begin(), some.end()}};
      };
      sink(ns::Table({part(columns[0]), part(columns[1])}, part(measure)));
    }
  };
}

template <class Function>
void check_readings(const Function& function) {
  ns::BuildOptions options = support::quick(2000, 0.001);
  options.labelling.memory = 1;
  const auto check = [&](auto place_of) {
    CHECK(ns::build(place_of(source([](auto&, auto&) {})), function, options).report.rows == 600);
    CHECK_SAYS(ns::build(place_of(source([](auto&, auto& measure) { measure.values[7] += 1e-6; })), function,
                         options),
               "expected the same 600 rows, found others");
    CHECK_SAYS(ns::build(place_of(source([](auto& columns, auto&) {
                           std::swap(columns[1].values[3], columns[1].values[9]);
                         })),
                         function, options),
               "expected the same 600 rows, found others");
    CHECK_SAYS(
        ns::build(place_of(source([](auto&, auto& measure) { measure.values[0] = NAN; })), function, options),
        "the table changed");
  };
  check([](const ns::TableSource& rows) { return ns::Data(rows); });
  check([](const ns::TableSource& rows) {
    return ns::Cluster{[rows](const std::string& task) { return ns::run_task(task, 0, rows); }};
  });
}

TEST_CASE("rows may come in another order at each reading, and may not differ") {
  check_readings(ns::QueryFunction("box", 2, "avg"));
  check_readings(ns::FilterFunction::named("sum"));
}

}  // namespace readings
