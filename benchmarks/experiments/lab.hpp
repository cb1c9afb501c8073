#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>

#include <map>
#include <string>

#include "subjects.hpp"

namespace bench {

/// One measurement: an error, unless the experiment names another value. NaN where a figure does not apply.
struct Result {
  double value = ns::detail::no_value;
  double nanoseconds = ns::detail::no_value;
  double bytes = ns::detail::no_value;
};

/// A query function on a table, with test queries and their exact answers.
struct Problem {
  const ns::Table& table;
  ns::QueryFunction function;
  ns::Workload workload;
  ns::Queries queries;
  std::vector<double> truths;

  Problem(const ns::Table& rows, const char* predicate, const char* aggregate, const ns::Workload& asked);
};

/// The tables by the paper's names, and the scale to run at.
struct Lab {
  std::map<std::string, ns::Table> tables;
  double effort = 1;
  std::filesystem::path folder;  // of the sketches that were trained, so that a second run only measures them

  /// Of the sketch that these options build.
  [[nodiscard]] Result measure(const Problem& problem, ns::BuildOptions options) const;

  /// The paper's recipe, in this shape if one is given.
  [[nodiscard]] ns::BuildOptions paper(const std::optional<ns::DynamicShape>& shape = {}) const;
  [[nodiscard]] ns::BuildOptions tuned() const;
  /// The paper's default question: AVG with one active column, or both for the house sales.
  [[nodiscard]] Problem usual(const std::string& name) const;
  /// The real table of that name if it was given, and otherwise G5.
  [[nodiscard]] std::string or_generated(const std::string& name) const {
    return tables.contains(name) ? name : "G5";
  }
};

Result measure(const Problem& problem, const ns::DynamicSketch& sketch);

/// Of TREE-AGG with a sample of this many rows.
Result measure_sample(const Problem& problem, std::size_t rows, std::uint64_t seed = 1);
/// Prints a row of CSV.
void record(const std::string& experiment, const std::string& series, const std::string& x,
            const Result& result, std::uint64_t seed = 1);

void compare_tables(const Lab& lab);
void compare_workloads(const Lab& lab);
void vary_budget(const Lab& lab);
void vary_architecture(const Lab& lab);
void ablate_partitioning(const Lab& lab);
void confirm_bound(const Lab& lab);
void find_least_widths(const Lab& lab);
void try_construction(const Lab& lab);
void narrow_and_prune(const Lab& lab);

}  // namespace bench
