// Answers boxes on six columns from row samples and from the exact index. frontier.py runs it.
//
//   bench_without_sketch TABLE QUERIES MEASURE COLUMN...
//
// QUERIES holds the boxes as raw doubles. It prints a line for each way: its name, bytes, nanoseconds, and
// answers.
#include <algorithm>
#include <cstdio>
#include <fstream>
#include <string>
#include <vector>

#include "tree_agg.hpp"

namespace bench {
namespace {

using SixColumns = ns::Box<6>;

template <class Answer>
void print_way(const char* name, std::size_t bytes, std::size_t count, Answer answer) {
  std::vector<double> answers(count);
  double best = 1e9;
  for (int round = 0; round < 5; ++round) {
    best = std::min(best, seconds_of([&] {
                      for (std::size_t i = 0; i < count; ++i) answers[i] = answer(i);
                    }));
  }
  std::printf("%s %zu %.0f", name, bytes, 1e9 * best / static_cast<double>(count));
  for (const double each : answers) std::printf(" %.17g", each);
  std::printf("\n");
}

void print_ways(const ns::Table& table, const std::vector<SixColumns>& boxes) {
  const ns::Queries queries(boxes);
  // A sample is counted at two bytes a value, as in docs/accuracy.md.
  for (const std::size_t kib : {8, 32, 160, 640}) {
    TreeAgg sample(table, {"box", SixColumns::columns, "avg"}, kib * 1024 / (2 * (SixColumns::columns + 1)));
    print_way("sample", kib * 1024, boxes.size(), [&](std::size_t i) { return sample.answer(queries[i]); });
  }
  const ns::Exact<SixColumns, ns::Avg> exact(table);
  print_way("exact", 0, boxes.size(), [&](std::size_t i) { return exact.answer(boxes[i]); });
}

}  // namespace
}  // namespace bench

int main(int count, char** words) {
  if (count != 4 + bench::SixColumns::columns) return 2;
  std::vector<bench::SixColumns> boxes;
  std::ifstream file(words[2], std::ios::binary);
  for (bench::SixColumns box; file.read(reinterpret_cast<char*>(&box), sizeof(box));) boxes.push_back(box);
  bench::print_ways(ns::read_csv(words[1], {.predicate = {words + 4, words + count}, .measure = words[3]}),
                    boxes);
}
