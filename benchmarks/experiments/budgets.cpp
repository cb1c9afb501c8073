// Error against bytes: the default, the paper's recipe, a row sample and prefix-sum grids.
#include <map>

#include "lab.hpp"

namespace bench {
namespace {

/// The usual alternative for AVG over two active columns: for each pair of columns, a grid of float counts
/// and sums, interpolated within cells. Its lines are the distinct values if they fit, and otherwise half
/// quantiles and half evenly spaced; they are not counted in its bytes.
class PairGrids {
 public:
  PairGrids(const ns::Table& table, std::size_t bytes) : table_(table) {
    const std::size_t pairs = table.columns() * (table.columns() - 1) / 2;
    const auto side =
        static_cast<std::size_t>(std::sqrt(static_cast<double>(bytes) / static_cast<double>(8 * pairs)));
    for (std::size_t c = 0; c < table.columns(); ++c) {
      std::vector<double> sorted(table.column(c).begin(), table.column(c).end());
      std::ranges::sort(sorted);
      std::vector<double> lines = sorted;
      const auto distinct = [&lines] {
        std::ranges::sort(lines);
        lines.erase(std::unique(lines.begin(), lines.end()), lines.end());
      };
      distinct();
      stepped_.push_back(lines.size() <= side);
      if (!stepped_[c]) lines.clear();
      for (std::size_t k = 0; k < side / 2 && !stepped_[c]; ++k) {
        lines.push_back(sorted[sorted.size() * k / (side / 2)]);
        lines.push_back(
            std::lerp(sorted.front(), sorted.back(), 2 * static_cast<double>(k) / static_cast<double>(side)));
      }
      lines.push_back(std::nextafter(sorted.back(), ns::detail::infinity));
      distinct();
      lines_.push_back(lines);
    }
  }

  double answer(std::span<const double> query) {
    const std::size_t columns = table_.columns();
    std::vector<std::size_t> used;
    std::vector<std::vector<double>> shares;
    for (std::size_t c = 0; c < columns; ++c) {
      if (std::isinf(query[c])) continue;
      used.push_back(c);
      auto& along = shares.emplace_back();
      for (std::size_t k = 0; k + 1 < lines_[c].size(); ++k)
        along.push_back(below(c, k, query[columns + c]) - below(c, k, query[c]));
    }
    const auto& cells = grid(used.at(0), used.at(1));
    double rows = 1e-9;
    double sum = 0;
    for (std::size_t k = 0; k < cells.size(); ++k) {
      const double share = shares[0][k / shares[1].size()] * shares[1][k % shares[1].size()];
      rows += share * cells[k][0];
      sum += share * cells[k][1];
    }
    return sum / rows;
  }

 private:
  [[nodiscard]] double below(std::size_t c, std::size_t cell, double bound) const {
    const double start = lines_[c][cell];
    return stepped_[c] ? bound > start ? 1 : 0
                       : std::clamp((bound - start) / (lines_[c][cell + 1] - start), 0.0, 1.0);
  }

  const std::vector<std::array<double, 2>>& grid(std::size_t a, std::size_t b) {
    auto& cells = grids_[{a, b}];
    if (!cells.empty()) return cells;
    cells.resize((lines_[a].size() - 1) * (lines_[b].size() - 1));
    for (std::size_t row = 0; row < table_.rows(); ++row) {
      const auto place = [&](std::size_t c) {
        return std::ranges::upper_bound(lines_[c], table_.column(c)[row]) - lines_[c].begin() - 1;
      };
      auto& cell = cells[place(a) * (lines_[b].size() - 1) + place(b)];
      cell = {cell[0] + 1, cell[1] + table_.measure()[row]};
    }
    return cells;
  }

  const ns::Table& table_;
  std::vector<std::vector<double>> lines_;
  std::vector<bool> stepped_;
  std::map<std::pair<std::size_t, std::size_t>, std::vector<std::array<double, 2>>> grids_;
};

void vary_bytes(const Lab& lab, const std::string& name, const Problem& problem) {
  const bool box = problem.function.predicate() == "box";
  for (const std::size_t kibibytes : {10, 40, 160, 640}) {
    const std::size_t bytes = kibibytes * 1024;
    const std::string experiment = "KiB: " + name;
    const std::string x = std::to_string(kibibytes);
    ns::BuildOptions options = lab.tuned();
    options.max_bytes = bytes;
    record(experiment, "default", x, lab.measure(problem, options));
    // The paper's network takes 18 KiB a leaf.
    record(experiment, "paper recipe", x,
           kibibytes < 20 ? Result{} : lab.measure(problem, lab.paper({{kibibytes / 20, {60, 30, 30, 30}}})));
    record(experiment, "row sample", x,
           measure_sample(problem, bytes / 4 / (problem.table.columns() + (box ? 1 : 0))));
    if (!box) continue;
    PairGrids grids(problem.table, bytes);
    std::vector<double> answers;
    answers.reserve(problem.queries.size());
    for (std::size_t i = 0; i < problem.queries.size(); ++i)
      answers.push_back(grids.answer(problem.queries[i]));
    record(experiment, "grid", x, {normalised_error(answers, problem.truths)});
  }
}

}  // namespace

void vary_budget(const Lab& lab) {
  if (lab.tables.contains("PM"))
    vary_bytes(lab, "PM AVG", {lab.tables.at("PM"), "box", "avg", {.active = 2}});
  vary_bytes(lab, "G5 AVG", {lab.tables.at("G5"), "box", "avg", {.active = 2}});
  if (lab.tables.contains("Houses"))
    vary_bytes(lab, "Houses COUNT in a circle", {lab.tables.at("Houses"), "circle", "count", {}});
}

}  // namespace bench
