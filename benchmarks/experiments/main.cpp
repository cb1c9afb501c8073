// The paper's experiments, as rows of CSV. experiments.py runs this and draws them.
//
//   bench_experiments EXPERIMENT EFFORT FOLDER [pm=FILE] [houses=FILE] [tpc=FILE]
#include <cstdio>
#include <sstream>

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

ns::BuildOptions Lab::tuned() const { return {.effort = effort}; }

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

Result Lab::measure(const Problem& problem, ns::BuildOptions options) const {
  options.workload = problem.workload;
  // The exact answers stand for the table, the function and the workload.
  std::ostringstream name;
  name << ns::detail::crc32(
              {reinterpret_cast<const char*>(problem.truths.data()), problem.truths.size() * sizeof(double)})
       << '-' << static_cast<int>(options.recipe) << '-' << options.seed << '-' << options.effort << '-'
       << options.queries << '-' << options.max_bytes;
  if (options.shape)
    name << '-' << options.shape->leaves << '-' << options.shape->layers.front() << '-'
         << options.shape->layers.back() << '-' << options.shape->layers.size();
  const std::filesystem::path file = folder / (name.str() + ".nsk");
  if (!exists(file)) ns::save(*ns::build(problem.table, problem.function, options).sketch, file);
  return bench::measure(problem, ns::load(file));
}

void record(const std::string& experiment, const std::string& series, const std::string& x,
            const Result& result, std::uint64_t seed) {
  std::printf("%s,%s,%s,%d,%.3g,%.0f,%.0f\n", experiment.c_str(), series.c_str(), x.c_str(),
              static_cast<int>(seed), result.value, result.nanoseconds, result.bytes);
  std::fflush(stdout);
}

}  // namespace bench

int main(int count, char** words) {
  if (count < 4) return 2;
  bench::Lab lab{{}, std::stod(words[2]), words[3]};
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
  for (const std::string_view word : std::span(words + 4, words + count)) {
    const auto& [name, columns] = known.at(std::string(word.substr(0, word.find('='))));
    lab.tables.emplace(name, ns::read_csv(word.substr(word.find('=') + 1), columns));
  }
  const std::map<std::string, void (*)(const bench::Lab&)> experiments = {
      {"tables", bench::compare_tables},
      {"workloads", bench::compare_workloads},
      {"budgets", bench::vary_budget},
      {"architecture", bench::vary_architecture},
      {"partitioning", bench::ablate_partitioning},
      {"rows", bench::confirm_bound},
      {"widths", bench::find_least_widths},
      {"construction", bench::try_construction},
      {"pruning", bench::narrow_and_prune}};
  experiments.at(words[1])(lab);
}
