// A build's report as lines of text, and as a page with plots.
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "console.hpp"

namespace cli {
namespace {

/// Such as "10-99 rows".
std::string band_name(const ns::Report::Band& band) {
  if (band.least_rows == 0) return "0 rows";
  return full(band.least_rows) + (band.least_rows >= 1e5 ? "+" : "-" + full(10 * band.least_rows - 1)) +
         " rows";
}

/// The coverage, the error and the count of a kind of query, or of a band of rows.
template <class Part>
std::string figures_of(const Part& part) {
  return percent(part.coverage) + " covered, error " + rounded(part.error) + ", " +
         std::to_string(part.queries) + " queries";
}

std::string escaped(std::string_view text) {
  std::string result;
  for (const char letter : one_line(text)) {
    const bool special = std::string_view("&<>\"'").find(letter) != std::string_view::npos;
    special ? result += "&#" + std::to_string(letter) + ";" : result += letter;
  }
  return result;
}

struct Extent {
  double low = 0;
  double high = 1;

  /// All but the rarest of `values`.
  static Extent of(std::vector<double> values) {
    if (values.empty()) return {};
    std::ranges::sort(values);
    const Extent extent = {values[values.size() / 500], values[values.size() - 1 - values.size() / 500]};
    const double margin = std::max(1.0, std::abs(extent.low) * 1e-6);
    return extent.high > extent.low ? extent : Extent{extent.low - margin, extent.high + margin};
  }
  [[nodiscard]] double share(double value) const { return (value - low) / (high - low); }
};

/// An SVG plot. Shapes are placed by their share of each axis.
class Plot {
 public:
  Plot(std::string title, const std::string& across, const std::string& up) : title_(std::move(title)) {
    body_ = "<rect x='70' y='10' width='380' height='280' fill='none' stroke='#888'/>" +
            text(0.5, -0.15, "middle", across) +
            "<text transform='translate(12 150) rotate(-90)' text-anchor='middle'>" + escaped(up) + "</text>";
  }

  void ticks(const Extent& extent, bool across, const std::string& unit = "") {
    const double size = std::max(std::abs(extent.low), std::abs(extent.high));
    const int digits = std::clamp(3 + static_cast<int>(std::log10(size / (extent.high - extent.low))), 3, 15);
    for (const double share : {0.0, 0.5, 1.0}) {
      const std::string value = rounded(extent.low + share * (extent.high - extent.low), digits) + unit;
      body_ += across ? text(share, -0.065, share == 1 ? "end" : "middle", value)
                      : text(-0.012, share - 0.015, "end", value);
    }
  }
  void label(double x, double y, const std::string& words) { body_ += text(x, y, "middle", words); }
  void dot(double x, double y, const char* colour) {
    if (!(x >= 0 && x <= 1 && y >= 0 && y <= 1)) return;
    body_ += "<circle cx='" + left(x) + "' cy='" + top(y) + "' r='1.7' opacity='.55' fill='" + colour + "'/>";
  }
  void box(double x, double y, double width, double height, const std::string& colour) {
    body_ += "<rect x='" + left(x) + "' y='" + top(y + height) + "' width='" + rounded(380 * width, 4) +
             "' height='" + rounded(280 * height, 4) + "' fill='" + colour + "'/>";
  }
  void line(double from, double to) {
    body_ += "<path d='M" + left(0) + " " + top(from) + "L" + left(1) + " " + top(to) +
             "' stroke='#222' stroke-dasharray='4'/>";
  }

  [[nodiscard]] std::string html(const std::string& caption) const {
    return "<figure><h2>" + title_ + "</h2><svg role='img' aria-label='" + title_ +
           "' viewBox='0 0 460 340'>" + body_ + "</svg><figcaption>" + escaped(caption) +
           "</figcaption></figure>\n";
  }

 private:
  static std::string left(double x) { return rounded(70 + 380 * x, 4); }
  static std::string top(double y) { return rounded(290 - 280 * y, 4); }
  static std::string text(double x, double y, const char* anchor, const std::string& words) {
    return "<text x='" + left(x) + "' y='" + top(y) + "' text-anchor='" + anchor + "'>" + escaped(words) +
           "</text>";
  }

  std::string title_;
  std::string body_;
};

constexpr const char* blue = "#2166ac";

std::string scatter_plot(const ns::Report& report) {
  std::vector<ns::Report::Outcome> shown;
  std::vector<double> truths;
  for (const auto& outcome : report.outcomes) {
    if (std::isnan(outcome.truth) || shown.size() == 2500) continue;
    shown.push_back(outcome);
    truths.push_back(outcome.truth);
  }
  const Extent extent = Extent::of(truths);
  Plot plot("Estimate against truth", "exact answer", "estimate");
  plot.ticks(extent, true);
  plot.ticks(extent, false);
  plot.line(0, 1);
  for (const auto& [truth, rows, estimate] : shown) {
    plot.dot(extent.share(truth), extent.share(estimate.value),
             estimate.low <= truth && truth <= estimate.high ? blue : "#e66101");
  }
  return plot.html(std::to_string(shown.size()) + " test queries. Orange ones are outside their interval.");
}

/// A bar of `value`, in percent, for each band of rows matched.
Plot band_plot(const ns::Report& report, const char* title, const char* up, double ns::Report::Band::*value,
               double most) {
  Plot plot(title, "rows matched", up);
  plot.ticks({0, 100 * most}, false, "%");
  const double width = 1 / static_cast<double>(report.bands.size());
  double x = 0;
  for (const auto& band : report.bands) {
    const double height = std::min(1.0, band.*value / most);
    plot.box(x + 0.15 * width, 0, 0.7 * width, height, "#92c5de");
    plot.label(x + width / 2, 0.03, percent(band.*value));
    plot.label(x + width / 2, -0.065, band_name(band).substr(0, band_name(band).find(' ')));
    x += width;
  }
  return plot;
}

std::string band_plots(const ns::Report& report, double confidence) {
  if (report.bands.empty())
    return "<p>The rows that each query matched are not known, so there are no plots by rows.</p>";
  double worst = 1e-6;
  for (const auto& band : report.bands)
    worst = std::isfinite(band.error) ? std::max(worst, 1.1 * band.error) : worst;
  Plot coverage =
      band_plot(report, "Coverage by rows matched", "inside the interval", &ns::Report::Band::coverage, 1);
  coverage.line(confidence, confidence);
  return band_plot(report, "Error by rows matched", "normalised error", &ns::Report::Band::error, worst)
             .html("Mean absolute error in each band, over the mean absolute answer of all queries.") +
         coverage.html(
             "The dashed line is the confidence asked for, which holds on average and not for each query.");
}

/// A box is placed at its middle, a half-space at its normal, and any other shape at its first two numbers.
std::string error_map(const ns::detail::Subject& subject, const ns::Report& report) {
  if (subject.filter || subject.columns.size() != 2 || subject.function.parameters() < 2) return "";
  const std::string predicate = subject.predicate();
  std::array<std::vector<double>, 2> places;
  std::vector<double> errors;
  for (std::size_t i = 0; i < report.outcomes.size(); ++i) {
    const auto query = report.test_queries[i];
    const double x = predicate == "box" ? (query[0] + query[2]) / 2 : query[0];
    const double y = predicate == "box" ? (query[1] + query[3]) / 2 : query[1];
    const double error = std::abs(report.outcomes[i].estimate.value - report.outcomes[i].truth);
    if (!std::isfinite(x + y + error)) continue;
    places[0].push_back(x);
    places[1].push_back(y);
    errors.push_back(error);
  }
  if (errors.empty()) return "<p>No test query bounds both columns, so there is no map.</p>";
  constexpr int side = 24;
  const std::array extents = {Extent::of(places[0]), Extent::of(places[1])};
  std::vector<double> sums(side * side);
  std::vector<double> counts(sums.size());
  for (std::size_t i = 0; i < errors.size(); ++i) {
    const auto along = [&](std::size_t a) {
      return static_cast<int>(std::clamp(extents.at(a).share(places.at(a)[i]) * side, 0.0, side - 1.0));
    };
    sums[along(1) * side + along(0)] += errors[i];
    ++counts[along(1) * side + along(0)];
  }
  double worst = 0;
  for (std::size_t k = 0; k < sums.size(); ++k) worst = std::max(worst, sums[k] /= std::max(counts[k], 1.0));
  const std::string suffix = predicate == "half-space" ? " (normal)" : "";
  Plot plot("Map of the error", subject.columns[0] + suffix, subject.columns[1] + suffix);
  plot.ticks(extents[0], true);
  plot.ticks(extents[1], false);
  for (int k = 0; k < side * side; ++k) {
    if (counts[k] == 0) continue;
    const int row = k / side;
    plot.box(k % side * 1.0 / side, row * 1.0 / side, 1.0 / side, 1.0 / side,
             "hsl(20,90%," + rounded(94 - 66 * std::sqrt(worst > 0 ? sums[k] / worst : 0)) + "%)");
  }
  return plot.html("Mean absolute error by the query's place, from 0 (pale) to " + rounded(worst) +
                   " (dark). White has no test query with an answer.");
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
  for (const ns::Report::Band& band : report.bands) text += entry("  " + band_name(band), figures_of(band));
  if (report.aggregates.size() > 1) {
    text += entry("aggregates", "the other figures are of the first");
    for (const ns::Report::Kind& each : report.aggregates)
      text += cell("  " + each.name, 19) + figures_of(each) + "\n";
  }
  text += entry("kinds", "of query in the workload");
  for (const ns::Report::Kind& kind : report.kinds)
    text += cell("  " + kind.name, 19) + figures_of(kind) + "\n";
  std::vector<std::string> stages;
  stages.reserve(report.stages.size());
  for (const auto& [name, seconds] : report.stages)
    stages.push_back(name + " " + full(std::round(seconds * 100) / 100));
  text += entry("device", report.device) + entry("seconds", joined_by(", ", stages));
  for (const std::string& note : report.notes) text += entry("note", note);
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
      "figcaption{color:#555}</style>\n<h1>" +
      escaped(title) + "</h1>\n<table>";
  const auto row = [&](const std::string& name, const std::string& value) {
    page += "<tr><th>" + name + "<td>" + escaped(value) + "\n";
  };
  row("Error",
      percent(report.error) + " of the mean answer, on " + std::to_string(report.outcomes.size()) +
          " test queries" +
          (report.aggregates.empty() ? "; " + percent(report.error_without_networks) + " without the networks"
                                     : ""));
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
  page += "</table>\n<main>" + scatter_plot(report) + band_plots(report, confidence);
  return page + error_map(subject, report) + "</main></html>\n";
}

}  // namespace cli
