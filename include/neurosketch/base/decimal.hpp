#pragma once

// Doubles to and from decimal text, whatever the locale. libc++ lacks `from_chars` for doubles before version
// 20, and older macOS lacks `to_chars`, so C's functions stand in there. They never see or give a decimal
// mark.

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <string>
#include <string_view>
#include <system_error>

#include "neurosketch/base/float_guard.hpp"
#include "neurosketch/base/scan.hpp"

namespace neurosketch::detail {

inline constexpr double no_reading = std::numeric_limits<double>::quiet_NaN();

inline double nearest_double_by_c(std::string_view text) {
  const double sign = take_prefix(text, "-") ? -1 : 1;
  if (text == "inf" || text == "infinity") return sign * std::numeric_limits<double>::infinity();
  std::string digits(take_digits(text));
  const std::string_view decimals = take_prefix(text, ".") ? take_digits(text) : "";
  if ((digits += decimals).empty()) return no_reading;
  auto exponent = -static_cast<long long>(decimals.size());
  if (take_prefix(text, "e") || take_prefix(text, "E")) {
    constexpr long long beyond_range = 1'000'000'000;
    const long long side = !take_prefix(text, "+") && take_prefix(text, "-") ? -1 : 1;
    const std::string power(take_digits(text));
    if (power.empty()) return no_reading;
    exponent += side * std::min(std::strtoll(power.c_str(), nullptr, 10), beyond_range);
  }
  const double value = std::strtod((digits + 'e' + std::to_string(exponent)).c_str(), nullptr);
  const bool in_range = value == 0 ? digits.find_first_not_of('0') == std::string::npos
                                   : value <= std::numeric_limits<double>::max();
  return text.empty() && in_range ? sign * value : no_reading;
}

/// The nearest double to all of `text`, in C's notation; `no_reading` if it is out of range.
inline double nearest_double(std::string_view text) {
#ifdef __cpp_lib_to_chars
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return error == std::errc{} && end == text.data() + text.size() ? value : no_reading;
#else
  return nearest_double_by_c(text);
#endif
}

/// A whole number times ten to a power, with no exponent and no zeros after the last decimal.
inline std::string fixed_text(std::string digits, long power) {
  const std::size_t sign = digits.starts_with('-') ? 1 : 0;
  if (digits.substr(sign) == "0") return digits;
  for (; power < 0 && digits.ends_with('0'); ++power) digits.pop_back();
  if (power >= 0) return digits.append(static_cast<std::size_t>(power), '0');
  const auto decimals = static_cast<std::size_t>(-power);
  if (digits.size() - sign <= decimals) digits.insert(sign, decimals + 1 + sign - digits.size(), '0');
  return digits.insert(digits.size() - decimals, ".");
}

inline std::string number_text_by_c(double value) {
  const std::string sign = __builtin_signbit(value) != 0 ? "-" : "";
  if (__builtin_isfinite(value) == 0) return sign + (__builtin_isnan(value) != 0 ? "nan" : "inf");
  std::string digits;
  std::string power;
  std::string scientific;
  for (int decimals = 0;
       nearest_double_by_c(scientific) != value && decimals < std::numeric_limits<double>::max_digits10;
       ++decimals) {
    std::array<char, 40> printed{};
    std::snprintf(printed.data(), printed.size(), "%.*e", decimals, __builtin_fabs(value));
    const std::string text = printed.data();
    power = text.substr(text.rfind('e'));
    digits = text.front() + text.substr(text.rfind('e') - decimals, decimals);
    scientific.assign(sign)
        .append(digits, 0, 1)
        .append(decimals > 0 ? "." : "")
        .append(digits, 1)
        .append(power);
  }
  const long last = std::strtol(power.c_str() + 1, nullptr, 10) + 1 - static_cast<long>(digits.size());
  const std::string fixed = fixed_text(sign + digits, last);
  return fixed.size() <= scientific.size() ? fixed : scientific;
}

/// The shortest text that reads back as `value`.
inline std::string number_text(double value) {
#ifdef __cpp_lib_to_chars
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
#else
  return number_text_by_c(value);
#endif
}

/// The same, but whole numbers, such as counts and Unix times, are never written with an exponent.
inline std::string full_number_text(double value) {
  const bool whole = value > -1e15 && value < 1e15 && value == __builtin_trunc(value);
  return whole && value != 0 ? std::to_string(static_cast<long long>(value)) : number_text(value);
}

}  // namespace neurosketch::detail
