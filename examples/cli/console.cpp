#include "console.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <neurosketch/base/stopwatch.hpp>
#include <set>
#include <utility>

namespace cli {
namespace {
bool bar_showing = false;
}

void print(std::string_view text) {
  remark("");
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) return;
  if (errno == EPIPE) throw ClosedPipe();
  throw ns::Error(std::string("cannot write to standard output: ") + std::strerror(errno));
}

void print_lines(std::string_view header, std::size_t count,
                 const std::function<std::string(std::size_t)>& line) {
  std::string text(header);
  for (std::size_t i = 0; i < count; ++i) {
    if ((text += line(i)).size() >= 65536) print(std::exchange(text, {}));
  }
  print(text);
}

void remark(std::string_view text) {
  if (bar_showing) std::fputs("\r\033[K", stderr);
  bar_showing = false;
  std::fwrite(text.data(), 1, text.size(), stderr);
}

void complain(std::string_view message) { remark("neurosketch: " + one_line(message) + "\n"); }

void warn(const std::string& message) {
  static std::set<std::string> told;
  if (told.insert(message).second) complain("warning: " + message);
}

std::string progress_text(double share, double seconds) {
  constexpr double least_share = 0.04;  // from which the rest can be foreseen
  std::string done = std::to_string(static_cast<int>(100 * share)) + "% done";
  if (share < least_share || seconds < 1) return done;
  const double left = seconds * (1 - share) / share;
  return done + ", about " +
         (left > 90 ? full(std::round(left / 60)) + " min" : full(5 * std::ceil(left / 5)) + " s") + " left";
}

ns::ProgressCallback progress_bar() {
  const bool terminal = ::isatty(STDERR_FILENO) != 0;
  return [terminal, shown = std::string(), watch = ns::detail::Stopwatch(),
          told = 0.0](const ns::Progress& progress) mutable {
    constexpr std::size_t width = 30;
    constexpr double line_seconds = 30;  // between plain lines, so that a short build has none
    const double seconds = watch.seconds();
    const std::string text = progress_text(progress.overall, seconds);
    if (!terminal) {
      if (seconds < told + line_seconds) return true;
      told = seconds;
      complain(text + " (" + std::string(progress.stage) + ")");
      return true;
    }
    const auto filled = static_cast<std::size_t>(progress.overall * width);
    const std::string bar =
        cell(std::string(progress.stage), 10) + "[" + cell(std::string(filled, '#'), width) + "] " + text;
    if (bar != shown) remark(shown = bar);
    bar_showing = true;
    return true;
  };
}

std::string full(double value) { return std::isnan(value) ? "nan" : ns::detail::full_number_text(value); }

std::string rounded(double value, int digits) {
  if (std::isnan(value)) return "n/a";
  if (std::abs(value) >= std::pow(10, digits) && std::abs(value) < 1e15) return full(std::round(value));
  std::array<char, 32> text{};
  return {text.data(),
          std::to_chars(text.begin(), text.end(), value, std::chars_format::general, digits).ptr};
}

std::string percent(double share) { return std::isnan(share) ? "n/a" : rounded(100 * share) + "%"; }

std::string estimate_line(const ns::Estimate& estimate) {
  const auto [value, low, high, status] = estimate;
  return full(value) + ',' + full(low) + ',' + full(high) + ',' + std::string(to_string(status)) + '\n';
}

std::string cell(std::string text, std::size_t width) {
  text.resize(std::max(text.size(), width), ' ');
  return text;
}

std::string entry(const std::string& name, const std::string& value) {
  return cell(name, 11) + " " + one_line(value) + "\n";
}

}  // namespace cli
