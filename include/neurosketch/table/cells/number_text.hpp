#pragma once

// Reads numbers as people write them: with either decimal mark, thousands, currencies and signs.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "neurosketch/base/decimal.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail {

inline constexpr std::array<double, 16> exact_powers_of_ten{1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                            1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};

/// What a cell means under two rival conventions: a decimal point or comma, day or month first.
struct Readings {
  double first = no_reading;
  double second = no_reading;
  bool is_usual = false;  // of a number: it is written in the shortest way, and no other such has its double

  [[nodiscard]] bool any() const noexcept { return !std::isnan(first) || !std::isnan(second); }
};

/// The fast path: digits with at most a minus, a point and an exponent. False for anything else.
inline bool read_plain_number(std::string_view text, Readings& out) {
  const bool negative = text.starts_with('-');
  const char* const start = text.data() + (negative ? 1 : 0);
  const char* const end = text.data() + text.size();
  const char* at = start;
  std::uint64_t digits = 0;  // overflows only where it is not used
  for (; at != end && is_digit(*at); ++at) digits = digits * 10 + static_cast<unsigned>(*at - '0');
  const auto whole = static_cast<std::size_t>(at - start);
  if (whole == 0) return false;
  const bool point = at != end && *at == '.';
  // Up to 15 digits and their power of ten are exact doubles, so one division rounds correctly.
  if (static_cast<std::size_t>(end - start) < exact_powers_of_ten.size()) {
    if (point) {
      for (++at; at != end && is_digit(*at); ++at) digits = digits * 10 + static_cast<unsigned>(*at - '0');
    }
    if (at == end) {
      const std::size_t decimals = point ? static_cast<std::size_t>(end - start) - whole - 1 : 0;
      const auto magnitude = static_cast<double>(static_cast<std::int64_t>(digits));
      const double unscaled = negative ? -magnitude : magnitude;
      const bool may_group = decimals == 3 && whole <= 3 && *start != '0';
      out = {unscaled / exact_powers_of_ten[decimals], !point || may_group ? unscaled : no_reading,
             (whole == 1 || *start != '0') && (!point || end[-1] > '0')};
      return true;
    }
  }
  const double value = nearest_double(text);
  out = {value, point ? no_reading : value};
  return !std::isnan(value);
}

/// Reads an unsigned number with `decimal` as its mark. Thousands come in threes, or as in India.
inline double read_grouped_number(std::string_view text, char decimal) {
  std::string plain(take_digits(text));
  const std::array<std::string_view, 4> separators{decimal == '.' ? "," : ".", " ", "'", "\xE2\x80\x99"};
  for (const std::string_view separator : separators) {
    if (!text.starts_with(separator)) continue;
    if (plain.empty() || plain.size() > 3 || plain.front() == '0') return no_reading;
    const std::size_t leading = plain.size();
    std::size_t inner = 0;
    std::size_t latest = 0;
    for (std::size_t groups = 0; take_prefix(text, separator); ++groups) {
      if (groups == 1) inner = latest;
      if (groups > 0 && (latest != inner || inner < 2 || inner > 3 || leading > inner)) return no_reading;
      const std::string_view group = take_digits(text);
      latest = group.size();
      plain += group;
    }
    if (latest != 3 || text.find('e') != std::string_view::npos) return no_reading;
    break;
  }
  if (take_prefix(text, {&decimal, 1})) plain.append(".").append(take_digits(text));
  if (plain.empty() || (!text.empty() && text.front() != 'e')) return no_reading;
  return nearest_double(plain.append(text));
}

inline constexpr std::string_view amount_units =
    "|%|$|\xE2\x82\xAC|\xC2\xA3|\xC2\xA5|\xEF\xBF\xA5|\xE2\x82\xB9|\xE2\x82\xA9|\xE2\x82\xBD|\xE2\x82\xBA|"
    "\xE2\x82\xAA|z\xC5\x82|k\xC4\x8D|kr|us$|r$|a$|c$|hk$|nz$|"
    "usd|eur|gbp|chf|jpy|cny|inr|cad|aud|nzd|sek|nok|dkk|pln|czk|brl|mxn|";

/// Removes the currency or percent sign from either end of a folded text, and gives it.
inline std::string_view take_unit(std::string_view& text) noexcept {
  constexpr std::string_view of_number = "0123456789.,+-() ";
  const std::string_view before = text.substr(0, text.find_first_of(of_number));
  const std::string_view after = text.substr(text.find_last_of(of_number) + 1);
  if (is_listed(before, amount_units)) {
    text = trim_spaces(text.substr(before.size()));
    return before;
  }
  if (!is_listed(after, amount_units)) return {};
  text = trim_spaces(text.substr(0, text.size() - after.size()));
  return after;
}

/// Removes one sign: leading, or an accountant's brackets or trailing minus. Gives 1, -1 or 0 for none.
inline int take_sign(std::string_view& text) noexcept {
  int sign = 0;
  if (text.size() > 2 && text.front() == '(' && text.back() == ')') {
    text = text.substr(1, text.size() - 2);
    sign = -1;
  } else if (take_prefix(text, "-") || take_prefix(text, "\xE2\x80\x93") || take_suffix(text, "-") ||
             take_suffix(text, "\xE2\x80\x93")) {
    sign = -1;
  } else if (take_prefix(text, "+")) {
    sign = 1;
  }
  text = trim_spaces(text);
  return sign;
}

struct NumberText {
  Readings readings;  // with a decimal point, then with a decimal comma
  std::string_view unit;
};

/// Reads a folded cell as people write numbers.
inline NumberText read_number(std::string_view text) {
  int sign = take_sign(text);
  const std::string_view unit = take_unit(text);
  if (sign == 0) sign = take_sign(text);
  // An accountant's zero is a dash beside the unit.
  if (!unit.empty() && sign < 0 && (text.empty() || text == "??")) return {{0, 0}, unit};
  const double factor = sign < 0 ? -1 : 1;
  if (is_listed(text, "|inf|infinity|\xE2\x88\x9E|")) return {{factor * infinity, factor * infinity}, unit};
  return {{factor * read_grouped_number(text, '.'), factor * read_grouped_number(text, ',')}, unit};
}

/// Whether a folded cell stands for no value. NaN is not among them, as a query treats it otherwise.
inline bool is_missing_word(std::string_view text) noexcept {
  constexpr std::string_view zero_dates =
      "|0000-00-00|0000/00/00|00/00/0000|00.00.0000|00-00-0000|1900-01-00|00/01/1900|00.01.1900|1/0/1900|";
  const std::size_t time = std::min(text.find_first_of(" t"), text.size());
  const bool zero_date = is_listed(text.substr(0, time), zero_dates) &&
                         text.find_first_not_of("0:. tz+", time) == std::string_view::npos;
  return text.empty() || zero_date ||
         is_listed(text,
                   "|na|n/a|n.a.|#n/a|#na|<na>|#nv|k.a.|nat|null|(null)|<null>|#null!|\\n|none|nil|missing|"
                   "undefined|(blank)|-|--|---|\xE2\x80\x93|\xE2\x80\x94|?|.|..|");
}

}  // namespace neurosketch::detail
