// The paper's experiments, as rows of CSV. experiments.py runs this and draws them.
//
//   bench_experiments EFFORT [pm=FILE] [houses=FILE] [tpc=FILE]
#include <cstdio>
#include <string>

#include "lab.hpp"

namespace bench {

Problem::Problem(const ns::Table& rows, const char* predicate, const char* aggregate,
                 const ns::Workload& asked)
    : table(rows),
      function(predicate, rows.columns(), aggregate),
      workload{asked.active, asked.width, asked.queries, ns::Bounds::uniform},  // as in the paper

      queries(fresh_queries(rows, function, asked, 10'000)),
      truths(ns::label(rows, function, queries)) {}

ns::BuildOptions Lab::paper(const std::optional<ns::DynamicShape>& shape) const {
  return {.recipe = ns::Recipe::paper, .effort = effort, .shape = shape};
}

ns::BuildOptions Lab::tuned() const {
  return {.queries = static_cast<std::size_t>(std::clamp(1e6 * effort, 1e5, 1e6)), .effort = effort};
}

Problem Lab::usual(const std::string& name) const {
  return {tables.at(name), "box", "avg", {.active = name == "Houses" ? 2U : 1U}};
}

Result measure(const Problem& problem, const ns::DynamicSketch& sketch) {
  std::vector<double> answers(problem.queries.size());
  double best = ns::detail::infinity;
  for (int round = 0; round < 5; ++round) {
    best = std::min(best, seconds_of([&] {
                      for (std::size_t i = 0; i < answers.size(); ++i)
                        answers[i] = sketch.answer(problem.queries[i]);
                    }));
  }
  return {normalised_error(answers, problem.truths), 1e9 * best / static_cast<double>(answers.size()),
          static_cast<double>(sketch.bytes())};
}

Result measure(const Problem& problem, ns::BuildOptions options) {
  options.workload = problem.workload;
  return measure(problem, *ns::build(problem.table, problem.function, options).sketch);
}

void record(const std::string& experiment, const std::string& series, const std::string& x,
            const Result& result) {
  std::printf("%s,%s,%s,%.3g,%.0f,%.0f\n", experiment.c_str(), series.c_str(), x.c_str(), result.error,
              result.nanoseconds, result.bytes);
  std::fflush(stdout);
}

}  // namespace bench

int main(int count, char** words) {
  if (count < 2) return 2;
  bench::Lab lab{{}, std::stod(words[1])};
  for (const std::size_t size : {5, 10, 20})
    lab.tables.emplace(std::string("G").append(std::to_string(size)), bench::mixture(size));
  const std::map<std::string, std::pair<std::string, ns::CsvOptions>> known = {
      {"pm", {"PM", {{"DEWP", "TEMP", "PRES"}, "pm2.5"}}},
      {"houses", {"Houses", {{"long", "lat"}, "price"}}},
      {"tpc",
       {"TPC",
        {{"quantity", "wholesale_cost", "list_price", "sales_price", "ext_discount_amt", "ext_sales_price",
          "ext_wholesale_cost", "ext_list_price", "ext_tax", "coupon_amt", "net_paid", "net_paid_inc_tax"},
         "net_profit"}}}};
  for (const std::string_view word : std::span(words + 2, words + count)) {
    const auto& [name, columns] = known.at(std::string(word.substr(0, word.find('='))));
    lab.tables.emplace(name, ns::read_csv(word.substr(word.find('=') + 1), columns));
  }
  std::puts("experiment,series,x,error,nanoseconds,bytes");
  for (const auto experiment :
       {bench::compare_methods, bench::vary_budget, bench::vary_architecture, bench::ablate_partitioning,
        bench::confirm_bound, bench::try_construction, bench::narrow_and_prune}) {
    experiment(lab);
  }
}
