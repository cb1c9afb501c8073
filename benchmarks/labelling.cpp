// Labels a million AVG boxes that bound 2 of a CSV file's columns, index building included. Prints the
// seconds, then some of the queries with their answers, for ratios.py to put to DuckDB.
//
//   bench_labelling TABLE MEASURE COLUMN...
#include <cstdio>

#include "subjects.hpp"

int main(int count, char** words) {
  if (count < 5) return 2;
  const ns::Table table = ns::read_csv(words[1], {{words + 3, words + count}, words[2]});
  const ns::QueryFunction function("box", table.columns(), "avg");
  const ns::Queries queries = bench::fresh_queries(table, function, {.active = 2}, 1'000'000);
  std::vector<double> answers;
  std::printf("%g\n", bench::seconds_of([&] { answers = ns::label(table, function, queries); }));
  for (std::size_t i = 0; i < 200; ++i) {
    for (const double bound : queries[i]) std::printf("%.17g,", bound);
    std::printf("%.17g\n", answers[i]);
  }
}
