#include "text_report.hpp"

#include <cmath>

#include "arguments.hpp"
#include "console.hpp"

namespace cli {
namespace {

std::string error_figures(const ns::Report& report) {
  const std::string error = rounded(report.error) + " normalised MAE";
  return report.aggregates.empty()
             ? error + "; " + rounded(report.error_without_networks) + " without the networks"
             : error;
}

}  // namespace

std::string band_name(const ns::Report::Band& band) {
  if (band.least_rows == 0) return "0 rows";
  return full(band.least_rows) + (band.least_rows >= 1e5 ? "+" : "-" + full(10 * band.least_rows - 1)) +
         " rows";
}

std::string kind_figures(const ns::Report::Kind& kind) {
  return percent(kind.coverage) + " covered, error " + rounded(kind.error) + ", " +
         std::to_string(kind.queries) + " queries";
}

std::string text_report(const ns::Report& report) {
  std::string text = entry("type", report.type) + entry("bytes", std::to_string(report.bytes)) +
                     entry("encoder", report.encoder);
  if (report.rows != 0) {
    text += entry("rows", std::to_string(report.rows) + " used, " + std::to_string(report.rows_dropped) +
                              " dropped for missing values");
  }
  text += entry("queries", std::to_string(report.training_queries) + " trained on, " +
                               std::to_string(report.outcomes.size()) +
                               " held out for this report, labelled by: " + report.engine) +
          entry("error", error_figures(report) + "; " + percent(report.exact_share) + " of answers exact") +
          entry("intervals", percent(report.coverage) + " covered; median half-width " +
                                 rounded(report.median_half_width) + ", a constant one " +
                                 rounded(report.constant_half_width) + "; the widest tenth holds " +
                                 percent(report.error_in_widest) + " of the error");
  for (const ns::Report::Band& band : report.bands) {
    text += entry("  " + band_name(band), percent(band.coverage) + " covered, error " + rounded(band.error) +
                                              ", " + std::to_string(band.queries) + " queries");
  }
  if (report.aggregates.size() > 1) {
    text += entry("aggregates", "the other figures are of the first");
    for (const ns::Report::Kind& each : report.aggregates)
      text += cell("  " + each.name, 19) + kind_figures(each) + "\n";
  }
  text += entry("kinds", "of query in the workload");
  for (const ns::Report::Kind& kind : report.kinds)
    text += cell("  " + kind.name, 19) + kind_figures(kind) + "\n";
  std::string stages;
  for (const ns::Report::Stage& stage : report.stages) {
    stages.append(stages.empty() ? "" : ", ") +=
        stage.name + " " + full(std::round(stage.seconds * 100) / 100);
  }
  text += entry("device", report.device) + entry("seconds", stages);
  for (const std::string& note : report.notes) text += entry("note", note);
  return text;
}

}  // namespace cli
