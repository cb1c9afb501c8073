#include "console.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <cstring>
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

ns::ProgressCallback progress_bar() {
  if (::isatty(STDERR_FILENO) == 0) return {};
  return [shown = std::string()](const ns::Progress& progress) mutable {
    constexpr std::size_t width = 40;
    const auto filled = static_cast<std::size_t>(std::clamp(progress.done, 0.0, 1.0) * width);
    const std::string bar =
        cell(std::string(progress.stage), 10) + "[" + cell(std::string(filled, '#'), width) + "]";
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
