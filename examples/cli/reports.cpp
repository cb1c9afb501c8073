// A build's report as lines of text, and as a page with plots.
#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "console.hpp"
#include "plots.hpp"

namespace cli {
namespace {

std::string figures_of(const ns::Report::Kind& kind) {
  return percent(kind.coverage) + " covered, error " + rounded(kind.error) + ", " +
         std::to_string(kind.queries) + " queries";
}

/// Its error is over its own answers, of which a band with no rows has none.
std::string figures_of(const ns::Report::Band& band, const ns::Report& report) {
  const auto size = std::ranges::find(report.sizes, band.least_rows, &ns::Report::Size::least_rows);
  return percent(band.coverage) + " covered, " +
         (size == report.sizes.end() ? ""
                                     : "off by " + percent(size->error) + ", a row sample by " +
                                           percent(size->sample_error) + ", ") +
         std::to_string(band.queries) + " queries";
}

/// One for each aggregate or, where they are named as in "sum(tip)", for each measure.
std::string aggregate_lines(std::span<const ns::Report::Kind> aggregates) {
  const auto measure_of = [](const ns::Report::Kind& each) {
    const std::size_t open = each.name.find('(');
    return open == std::string::npos || each.name == "count(*)"
               ? ""
               : each.name.substr(open + 1, each.name.size() - open - 2);
  };
  std::string text;
  std::vector<std::string> measures;
  for (const ns::Report::Kind& each : aggregates) {
    measures.push_back(measure_of(each));
    if (measures.back().empty()) text += cell("  " + each.name, 19) + figures_of(each) + "\n";
  }
  for (const std::string& measure : ns::detail::distinct_names(measures)) {
    if (measure.empty()) continue;
    std::vector<std::string> errors;
    double least = 1;
    for (const ns::Report::Kind& each : aggregates) {
      if (measure_of(each) != measure) continue;
      errors.push_back(each.name.substr(0, each.name.find('(')) + " " + rounded(each.error, 2));
      least = std::min(least, each.coverage);
    }
    text += cell("  " + one_line(measure) + " ", 19) + percent(least) + " covered or more; error of " +
            joined_by(", ", errors) + "\n";
  }
  return text;
}

std::string sample_text(const ns::Report& report) {
  return std::to_string(report.sample_rows) + " rows take the same bytes; where rows match they are off by " +
         percent(report.all_sizes.sample_error) + ", and the sketch by " + percent(report.all_sizes.error);
}

std::string phantoms_text(const ns::Report& report) {
  return percent(report.phantoms) + " of the listed groups have no rows";
}

std::string miss_text(const ns::Report::Outcome& miss) {
  return rounded(miss.estimate.value, 4) + " (" + rounded(miss.estimate.low, 4) + " to " +
         rounded(miss.estimate.high, 4) + ") for " + rounded(miss.truth, 4);
}

}  // namespace

std::string text_report(const ns::Report& report) {
  std::string text = entry("type", report.type) + entry("bytes", std::to_string(report.bytes)) +
                     entry("encoder", report.encoder);
  if (report.rows != 0) {
    text += entry("rows", std::to_string(report.rows) + " used, " + std::to_string(report.rows_dropped) +
                              " dropped for missing values");
  }
  const std::string untrained = report.aggregates.empty()
                                    ? "; " + rounded(report.error_without_networks) + " without the networks"
                                    : "";
  text += entry("queries", std::to_string(report.training_queries) + " trained on, " +
                               std::to_string(report.outcomes.size()) +
                               " held out for this report, labelled by: " + report.engine) +
          entry("error", rounded(report.error) + " normalised MAE" + untrained + "; " +
                             percent(report.exact_share) + " of answers exact") +
          entry("intervals", percent(report.coverage) + " covered; median half-width " +
                                 rounded(report.median_half_width) + ", a constant one " +
                                 rounded(report.constant_half_width) + "; the widest tenth holds " +
                                 percent(report.error_in_widest) + " of the error");
  for (const ns::Report::Band& band : report.bands)
    text += cell("  " + band_name(band.least_rows), 19) + figures_of(band, report) + "\n";
  if (report.all_sizes.queries != 0) text += entry("sample", sample_text(report));
  if (!std::isnan(report.phantoms)) text += entry("phantoms", phantoms_text(report));
  if (report.aggregates.size() > 1) {
    text += entry("aggregates", "the other figures are of the first");
    text += aggregate_lines(report.aggregates);
  }
  text += entry("kinds", "of query in the workload");
  for (const ns::Report::Kind& kind : report.kinds)
    text += cell("  " + kind.name, 19) + figures_of(kind) + "\n";
  for (const auto& [query, outcome] : report.worst) text += entry("worst", miss_text(outcome) + ": " + query);
  std::vector<std::string> stages;
  stages.reserve(report.stages.size());
  for (const auto& [name, seconds] : report.stages)
    stages.push_back(name + " " + full(std::round(seconds * 100) / 100));
  text += entry("device", report.device) + entry("seconds", joined_by(", ", stages));
  for (const std::string& note : report.notes) text += entry("note", note);
  for (const std::string& warning : report.warnings) text += entry("warning", warning);
  return text;
}

std::string html_report(const ns::detail::Subject& subject, double confidence, const ns::Report& report) {
  const std::string title = subject.aggregates + (subject.measure.empty() ? "" : " of " + subject.measure) +
                            " by " + joined_by(", ", subject.columns);
  std::string page =
      "<!doctype html>\n<html lang='en'><meta charset='utf-8'><meta name='viewport' "
      "content='width=device-width'>\n<title>" +
      escaped(title) +
      "</title>\n<style>body{font:15px/1.45 sans-serif;color:#222;max-width:62em;margin:1.5em auto;padding:0 "
      "1em;overflow-wrap:anywhere}"
      "main{display:grid;grid-template-columns:repeat(auto-fit,minmax(min(24em,100%),1fr));gap:1em "
      "2em}figure{margin:0}"
      "h2{font-size:1.05em}svg{font-size:11px;overflow:visible}th{text-align:left;padding-right:1em;white-"
      "space:nowrap}"
      "figcaption{color:#555}.warning{background:#fde0c5;padding:.6em 1em;font-weight:bold}li{margin:.5em "
      "0}</style>\n<h1>" +
      escaped(title) + "</h1>\n";
  for (const std::string& warning : report.warnings)
    page += "<p class='warning'>" + escaped(warning) + "</p>\n";
  page += "<table>";
  const auto row = [&](const std::string& name, const std::string& value) {
    page += "<tr><th>" + name + "<td>" + escaped(value) + "\n";
  };
  row("Error",
      percent(report.error) + " of the mean answer, on " + std::to_string(report.outcomes.size()) +
          " test queries" +
          (report.aggregates.empty() ? "; " + percent(report.error_without_networks) + " without the networks"
                                     : ""));
  if (report.all_sizes.queries != 0) row("A row sample", sample_text(report));
  if (!std::isnan(report.phantoms)) row("Phantoms", phantoms_text(report));
  for (const ns::Report::Kind& each : report.aggregates) row("Aggregate: " + each.name, figures_of(each));
  for (const ns::Report::Kind& kind : report.kinds) row("Queries: " + kind.name, figures_of(kind));
  row("Encoder", report.encoder);
  row("Exact answers", percent(report.exact_share));
  row("Coverage", percent(report.coverage) + " for " + percent(confidence) + " asked; median half-width " +
                      rounded(report.median_half_width));
  if (report.rows != 0)
    row("Rows", std::to_string(report.rows) + " used, " + std::to_string(report.rows_dropped) + " dropped");
  row("Sketch", std::to_string(report.bytes) + " bytes, " + report.type);
  row("Trained on", report.device);
  for (const std::string& note : report.notes) row("Note", note);
  page += "</table>\n<main>" + html_plots(subject, confidence, report) + "</main>\n";
  if (!report.worst.empty()) page += "<h2>The worst answers</h2>\n<ol>";
  for (const auto& [query, outcome] : report.worst)
    page += "<li>" + escaped(miss_text(outcome)) + "<br><code>" + escaped(query) + "</code>\n";
  return page + (report.worst.empty() ? "" : "</ol>") + "</html>\n";
}

}  // namespace cli
