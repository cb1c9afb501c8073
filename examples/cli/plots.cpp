#include "plots.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace cli {
namespace {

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
      tick(share, across, rounded(extent.low + share * (extent.high - extent.low), digits) + unit);
    }
  }

  void tick(double share, bool across, const std::string& words) {
    body_ += across ? text(share, -0.065, share == 1 ? "end" : "middle", words)
                    : text(-0.012, share - 0.015, "end", words);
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
constexpr const char* orange = "#e66101";

/// An axis that is linear up to a unit and logarithmic beyond, so that it has a place for zero and below.
class LogAxis {
 public:
  explicit LogAxis(const std::vector<double>& values) {
    std::vector<double> sizes;
    for (const double value : values) {
      if (value != 0) sizes.push_back(std::abs(value));
    }
    if (!sizes.empty())
      unit_ =
          std::pow(10.0, std::floor(std::log10(std::max(Extent::of(sizes).low, std::ranges::min(sizes)))));
    std::vector<double> places;
    places.reserve(values.size());
    for (const double value : values) places.push_back(place(value));
    extent_ = Extent::of(places);
    const double margin = (extent_.high - extent_.low) / 25;
    extent_ = {extent_.low - margin, extent_.high + margin};
  }

  /// A value beyond it lies on its edge, so that no failure is hidden.
  [[nodiscard]] double share(double value) const { return std::clamp(extent_.share(place(value)), 0.0, 1.0); }

  /// At powers of ten, or at its ends if it holds fewer than two.
  [[nodiscard]] std::vector<double> ticks() const {
    constexpr double least_gap = 0.11;
    std::vector<double> all = {0};
    for (int power = 0; power <= 30; ++power)
      all.insert(all.end(), {unit_ * std::pow(10.0, power), -unit_ * std::pow(10.0, power)});
    std::ranges::sort(all);
    std::vector<double> kept;
    for (const double value : all) {
      if (share(value) > 0 && share(value) < 1 &&
          (kept.empty() || share(value) - share(kept.back()) > least_gap))
        kept.push_back(value);
    }
    return kept.size() >= 2 ? kept
                            : std::vector{unit_ * std::sinh(extent_.low), unit_ * std::sinh(extent_.high)};
  }

 private:
  [[nodiscard]] double place(double value) const { return std::asinh(value / unit_); }

  double unit_ = 1;
  Extent extent_;
};

std::string scatter_plot(const ns::Report& report) {
  std::vector<ns::Report::Outcome> shown;
  std::vector<double> truths;
  for (const auto& outcome : report.outcomes) {
    if (!std::isfinite(outcome.truth + outcome.estimate.value) || shown.size() == 2500) continue;
    shown.push_back(outcome);
    truths.push_back(outcome.truth);
  }
  const LogAxis axis(truths);
  Plot plot("Estimate against truth", "exact answer", "estimate");
  for (const double value : axis.ticks()) {
    plot.tick(axis.share(value), true, rounded(value));
    plot.tick(axis.share(value), false, rounded(value));
  }
  plot.line(0, 1);
  for (const auto& [truth, rows, estimate] : shown) {
    const double slack = 1e-12 * std::abs(truth);
    plot.dot(axis.share(truth), axis.share(estimate.value),
             estimate.low - slack <= truth && truth <= estimate.high + slack ? blue : orange);
  }
  return plot.html(std::to_string(shown.size()) +
                   " test queries, on logarithmic axes. Orange ones are outside their interval.");
}

/// Labels the `index`th of `count` places for bars by the rows matched.
void label_rows(Plot& plot, std::size_t index, std::size_t count, double least_rows) {
  const std::string name = band_name(least_rows);
  plot.label((static_cast<double>(index) + 0.5) / static_cast<double>(count), -0.065,
             name.substr(0, name.find(' ')));
}

std::string error_plot(const ns::Report& report) {
  if (report.sizes.empty()) return "";
  constexpr Extent powers = {-4, 1};
  Plot plot("Error by rows matched", "rows matched", "relative error");
  for (int power = -4; power <= 1; ++power)
    plot.tick(powers.share(power), false, rounded(std::pow(10.0, power + 2), 4) + "%");
  const double width = 1 / static_cast<double>(report.sizes.size());
  for (std::size_t i = 0; i < report.sizes.size(); ++i) {
    const ns::Report::Size& size = report.sizes[i];
    for (const bool ours : {true, false}) {
      const double error = ours ? size.error : size.sample_error;
      const double left = width * (static_cast<double>(i) + (ours ? 0.1 : 0.5));
      const double height = error > 0 ? std::clamp(powers.share(std::log10(error)), 0.0, 0.95) : 0;
      plot.box(left, 0, 0.4 * width, height, ours ? blue : "#bbb");
      plot.label(left + 0.2 * width, height + 0.015,
                 error >= 0.995 ? full(std::round(100 * error)) : rounded(std::round(error * 1e4) / 100, 2));
    }
    label_rows(plot, i, report.sizes.size(), size.least_rows);
  }
  return plot.html(
      "Mean absolute error over the mean answer of that size, in percent. Blue is the sketch, and grey a "
      "sample of " +
      std::to_string(report.sample_rows) + " rows, which takes the same bytes.");
}

std::string coverage_plot(const ns::Report& report, double confidence) {
  if (report.bands.empty())
    return "<p>The rows that each query matched are not known, so there are no plots by rows.</p>";
  Plot plot("Coverage by rows matched", "rows matched", "inside the interval");
  plot.ticks({0, 100}, false, "%");
  const double width = 1 / static_cast<double>(report.bands.size());
  for (std::size_t i = 0; i < report.bands.size(); ++i) {
    const ns::Report::Band& band = report.bands[i];
    plot.box((static_cast<double>(i) + 0.15) * width, 0, 0.7 * width, band.coverage, "#92c5de");
    plot.label((static_cast<double>(i) + 0.5) * width, 0.03, percent(band.coverage));
    label_rows(plot, i, report.bands.size(), band.least_rows);
  }
  plot.line(confidence, confidence);
  return plot.html(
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

std::string band_name(double least_rows) {
  if (least_rows == 0) return "0 rows";
  return full(least_rows) + (least_rows >= 1e5 ? "+" : "-" + full(10 * least_rows - 1)) + " rows";
}

std::string escaped(std::string_view text) {
  std::string result;
  for (const char letter : one_line(text)) {
    const bool special = std::string_view("&<>\"'").find(letter) != std::string_view::npos;
    special ? result += "&#" + std::to_string(letter) + ";" : result += letter;
  }
  return result;
}

std::string html_plots(const ns::detail::Subject& subject, double confidence, const ns::Report& report) {
  return scatter_plot(report) + error_plot(report) + coverage_plot(report, confidence) +
         error_map(subject, report);
}

}  // namespace cli
