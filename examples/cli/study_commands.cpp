// check, search and advise: the commands that measure and write nothing.
#include <algorithm>
#include <cmath>
#include <string>
#include <variant>

#include "console.hpp"
#include "inputs.hpp"

namespace cli {

int run_check(const Arguments& arguments) {
  const auto check = [&](const auto& sketch) {
    const TableInput table(arguments, sketch);
    const ns::Drift drift = ns::check(sketch, table.data(), table.build_options());
    const bool filter = table.subject().filter;  // whose leaves are its aggregates
    std::size_t width = filter ? 15 : 7;
    for (const ns::Drift::Leaf& leaf : drift.leaves) width = std::max(width, leaf.name.size() + 2);
    std::string text =
        cell(filter ? "aggregate" : "leaf", width) + "queries  built error  error now    covered\n";
    const auto add = [&](const std::string& name, const ns::Drift::Leaf& leaf) {
      if (leaf.queries == 0) return;
      text += cell(name, width) + cell(std::to_string(leaf.queries), 9) +
              cell(rounded(leaf.built_error), 13) + cell(rounded(leaf.error), 13) + percent(leaf.coverage) +
              (leaf.drifted ? "  drifted\n" : "\n");
    };
    for (std::size_t leaf = 0; leaf < drift.leaves.size(); ++leaf)
      add(filter ? one_line(drift.leaves[leaf].name) : std::to_string(leaf), drift.leaves[leaf]);
    add("exact", drift.exact);
    print(text + entry("rows", full(drift.rows) + ", built from " + rounded(drift.built_rows)) +
          entry("error", rounded(drift.error) + " normalised MAE") +
          entry("coverage", percent(drift.coverage) + ", built for " + percent(sketch.confidence())) +
          entry("verdict", drift.drifted ? "drifted: run neurosketch refresh" : "no drift"));
    return drift.drifted ? 3 : 0;
  };
  return std::visit(check, ns::load_any(arguments.sketch));
}

int run_search(const Arguments& arguments) {
  const TableInput table(arguments);
  const auto search = [&](const auto& function) {
    return ns::search(table.data(), function, arguments.limits, table.build_options());
  };
  const std::vector<ns::Candidate> candidates = std::visit(search, table.function());
  std::string text = "--shape                    bytes    ns     error      effort\n";
  for (const ns::Candidate& each : candidates) {
    text += cell(shape_text(each.shape), 27) + cell(std::to_string(each.bytes), 9) +
            cell(rounded(each.nanoseconds), 7) +
            (std::isinf(each.error) ? "not tried" : cell(rounded(each.error), 11) + rounded(each.effort, 2)) +
            "\n";
  }
  remark(text);
  print("using Best = " + candidates.front().type + ";\n");
  return 0;
}

int run_advise(const Arguments& arguments) {
  const TableInput table(arguments);
  const auto advise = [&](const auto& function) {
    return ns::advise(table.data(), function, arguments.tolerance, table.build_options());
  };
  const ns::Advice advice = std::visit(advise, table.function());
  print(entry("rows", std::to_string(advice.rows)) +
        entry("AQC", rounded(advice.aqc) + " (normalised; above 1 is hard to learn)") +
        entry("noise",
              percent(advice.sampling_error) + " of the mean answer comes from which rows were sampled") +
        entry("verdict",
              (advice.worth_sketching ? "worth sketching: " : "not worth sketching: ") + advice.reason) +
        entry("exact below", rounded(advice.least_rows) + " matching rows, or ranges of about " +
                                 percent(advice.least_width) + " of a column's span; " +
                                 percent(advice.share_below) + " of the workload") +
        entry("note",
              "This is a rule of thumb from the paper's theory, not a guarantee. A build measures the real "
              "error."));
  return 0;
}

}  // namespace cli
