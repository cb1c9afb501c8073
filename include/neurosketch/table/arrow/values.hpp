#pragma once

// Turns a value of each supported Arrow type into a double, or finds its text: a string in any of its three
// layouts, or a number taken as a name.

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "neurosketch/base/decimal.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/query/columns.hpp"
#include "neurosketch/query/precision.hpp"
#include "neurosketch/table/arrow_abi.hpp"
#include "neurosketch/table/cells/merges.hpp"
#include "neurosketch/table/cells/missing_values.hpp"
#include "neurosketch/table/cells/number_text.hpp"
#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail {

/// Arrow does not promise that its buffers are aligned.
template <class T>
T arrow_load(const void* buffer, std::int64_t index) noexcept {
  return peek<T>(static_cast<const Byte*>(buffer), static_cast<std::size_t>(index));
}

inline bool arrow_bit(const void* buffer, std::int64_t index) noexcept {
  return ((arrow_load<std::uint8_t>(buffer, index / 8) >> (index % 8)) & 1) != 0;
}

template <class T>
double arrow_number(const void* buffer, std::int64_t index, int /*scale*/) {
  return static_cast<double>(arrow_load<T>(buffer, index));
}

inline double arrow_boolean(const void* buffer, std::int64_t index, int /*scale*/) {
  return arrow_bit(buffer, index) ? 1 : 0;
}

inline double arrow_half(const void* buffer, std::int64_t index, int /*scale*/) {
  const int bits = arrow_load<std::uint16_t>(buffer, index);
  const int exponent = (bits >> 10) & 31;
  const int fraction = bits & 1023;
  double magnitude = exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
  if (exponent == 31) magnitude = fraction == 0 ? infinity : no_reading;
  return bits >= 0x8000 ? -magnitude : magnitude;
}

/// Seconds from ticks, rounded as the CSV reader rounds. `per_second` is 0 for ticks of a day.
template <class T>
double arrow_seconds(const void* buffer, std::int64_t index, int per_second) {
  const auto ticks = arrow_load<T>(buffer, index);
  // DuckDB and PostgreSQL write the dates 'infinity' and '-infinity' as the extreme values.
  if (ticks == std::numeric_limits<T>::max() || ticks <= -std::numeric_limits<T>::max())
    return ticks < 0 ? -infinity : infinity;
  if (per_second == 0) return 86400.0 * static_cast<double>(ticks);
  const T rest = ticks % per_second;
  const T seconds = ticks / per_second - (rest < 0 ? 1 : 0);
  return static_cast<double>(seconds) + static_cast<double>(rest < 0 ? rest + per_second : rest) / per_second;
}

/// A decimal of `Words` 32-bit words, without its scale.
template <std::size_t Words>
class ArrowDecimal {
 public:
  ArrowDecimal(const void* buffer, std::int64_t index)
      : words_(arrow_load<std::array<std::uint32_t, Words>>(buffer, index)) {
    negative_ = words_.back() >= 0x8000'0000U;
    std::uint32_t carry = 1;
    for (std::size_t i = 0; negative_ && i < Words; ++i) {
      words_[i] = ~words_[i] + carry;
      if (words_[i] != 0) carry = 0;
    }
    std::reverse(words_.begin(), words_.end());
  }

  /// Exact below 2^53.
  [[nodiscard]] double rough() const noexcept {
    double size = 0;
    for (const std::uint32_t word : words_) size = size * 0x1p32 + word;
    return negative_ ? -size : size;
  }

  [[nodiscard]] std::string digits() const {
    std::string text;
    auto words = words_;
    do {
      std::uint64_t rest = 0;
      for (std::uint32_t& word : words) {
        rest = rest << 32U | word;
        word = static_cast<std::uint32_t>(rest / 10);
        rest %= 10;
      }
      text += static_cast<char>('0' + rest);
    } while (words != decltype(words){});
    if (negative_) text += '-';
    return {text.rbegin(), text.rend()};
  }

  /// The nearest double, which is the one that its text gives.
  static double read(const void* buffer, std::int64_t index, int scale) {
    const ArrowDecimal decimal(buffer, index);
    if (std::abs(decimal.rough()) < 0x1p53 && scale >= 0 &&
        static_cast<std::size_t>(scale) < exact_powers_of_ten.size())
      return decimal.rough() / exact_powers_of_ten[static_cast<std::size_t>(scale)];
    return nearest_double(decimal.digits() + "e" + std::to_string(-scale));
  }

  static std::uint32_t spelling(const void* buffer, std::int64_t index, int /*scale*/) {
    const ArrowDecimal decimal(buffer, index);
    return std::abs(decimal.rough()) < 1e15 ? 0 : decimal.words_.back();
  }

  static std::string name(const void* buffer, std::int64_t index, int scale) {
    return fixed_text(ArrowDecimal(buffer, index).digits(), -scale);
  }

 private:
  std::array<std::uint32_t, Words> words_;  // of its size, the highest first
  bool negative_;
};

/// How to read one Arrow type. `read` is null for a type that is not supported.
struct ArrowType {
  template <class Result>
  using OfCell = Result (*)(const void* buffer, std::int64_t index, int scale);

  OfCell<double> read = nullptr;
  int scale = 0;
  // Only for types with more digits than a double.
  OfCell<std::uint32_t> spelling = nullptr;  // as `MergeWatch` takes it
  OfCell<std::string> name = nullptr;        // as a category

  template <std::size_t Words>
  static ArrowType decimal(int decimals) {
    return {ArrowDecimal<Words>::read, decimals, ArrowDecimal<Words>::spelling, ArrowDecimal<Words>::name};
  }

  template <class Long>
  static ArrowType integer() {
    return {arrow_number<Long>, 0,
            [](const void* buffer, std::int64_t index, int) {
              const auto value = arrow_load<Long>(buffer, index);
              return std::abs(static_cast<double>(value)) < 0x1p53 ? 0 : static_cast<std::uint32_t>(value);
            },
            [](const void* buffer, std::int64_t index, int) {
              return std::to_string(arrow_load<Long>(buffer, index));
            }};
  }

  static ArrowType ticks(int per_second) {
    return {arrow_seconds<std::int64_t>, per_second, [](const void* buffer, std::int64_t index, int unit) {
              const auto rest = static_cast<double>(arrow_load<std::int64_t>(buffer, index) % unit);
              return spelling_of_time(rest / unit + 1);
            }};
  }
};

/// `parameters` is "precision,scale" or "precision,scale,bits".
inline ArrowType arrow_decimal_type(std::string_view parameters) {
  constexpr int most_scale = 200;  // keeps every value within a double's range
  take_digits(parameters);
  if (!take_prefix(parameters, ",")) return {};
  const char* const end = parameters.data() + parameters.size();
  int scale = 0;
  const auto [rest, error] = std::from_chars(parameters.data(), end, scale);
  if (error != std::errc{} || scale > most_scale || scale < -most_scale) return {};
  const std::string_view bits(rest, static_cast<std::size_t>(end - rest));
  if (bits == ",32") return ArrowType::decimal<1>(scale);
  if (bits == ",64") return ArrowType::decimal<2>(scale);
  if (bits == ",128" || bits.empty()) return ArrowType::decimal<4>(scale);
  return bits == ",256" ? ArrowType::decimal<8>(scale) : ArrowType{};
}

inline ArrowType arrow_type(std::string_view format) {
  if (take_prefix(format, "d:")) return arrow_decimal_type(format);
  if (format == "tdD") return {arrow_seconds<std::int32_t>, 0};
  if (format == "tdm") return {arrow_seconds<std::int64_t>, 1000};
  // A timestamp counts from the Unix epoch whatever its zone.
  const bool timestamp = format.starts_with("ts") && format.size() > 3 && format[3] == ':';
  if (timestamp || (format.size() == 3 && (format.starts_with("tt") || format.starts_with("tD")))) {
    constexpr std::array<int, 4> per_second{1, 1000, 1'000'000, 1'000'000'000};
    const std::size_t unit = std::string_view("smun").find(format[2]);
    if (unit == std::string_view::npos) return {};
    const bool narrow = format[1] == 't' && unit < 2;
    return narrow ? ArrowType{arrow_seconds<std::int32_t>, per_second[unit]}
                  : ArrowType::ticks(per_second[unit]);
  }
  switch (format.size() == 1 ? format.front() : 0) {
    case 'b': return {arrow_boolean};
    case 'c': return {arrow_number<std::int8_t>};
    case 'C': return {arrow_number<std::uint8_t>};
    case 's': return {arrow_number<std::int16_t>};
    case 'S': return {arrow_number<std::uint16_t>};
    case 'i': return {arrow_number<std::int32_t>};
    case 'I': return {arrow_number<std::uint32_t>};
    case 'l': return ArrowType::integer<std::int64_t>();
    case 'L': return ArrowType::integer<std::uint64_t>();
    case 'e': return {arrow_half};
    case 'f': return {arrow_number<float>};
    case 'g': return {arrow_number<double>};
    default: return {};
  }
}

inline ColumnType arrow_column_type(std::string_view format) noexcept {
  if (is_listed(format, "|u|U|vu|")) return ColumnType::category;
  if (format.starts_with("td") || format.starts_with("ts")) return ColumnType::date;
  if (format.starts_with("tt")) return ColumnType::time_of_day;
  return format == "b" ? ColumnType::boolean : ColumnType::number;
}

/// Which declared stand-ins apply to a supported type: none to booleans, times of day and durations.
inline ValueKind arrow_value_kind(std::string_view format) noexcept {
  if (format.starts_with("td") || format.starts_with("ts")) return ValueKind::date;
  if (format.starts_with('t') || format == "b") return ValueKind::other;
  return format == "f" ? ValueKind::float32 : ValueKind::number;
}

/// The name of a type that is not supported, for a message.
inline std::string arrow_type_name(std::string_view format) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 7> names{{
      {"|u|U|vu|", "string"},
      {"|z|Z|vz|w:|", "binary"},
      {"|+l|+L|+v|+w|", "list"},
      {"|+s|+m|", "struct or map"},
      {"|+u|", "union"},
      {"|+r|", "run-end encoded"},
      {"|ti|", "interval"},
  }};
  for (const auto& [prefixes, name] : names) {
    if (is_listed(format.substr(0, 2), prefixes))
      return std::string(name) + " (format " + excerpt_in_quotes(format) + ")";
  }
  return "format " + excerpt_in_quotes(format);
}

template <class Offset>
std::optional<std::string_view> arrow_string_at_offsets(const ArrowArray& array, std::int64_t index) {
  const auto start = arrow_load<Offset>(array.buffers[1], index);
  const auto end = arrow_load<Offset>(array.buffers[1], index + 1);
  if (start == end) return "";
  if (start < 0 || end < start || array.buffers[2] == nullptr) return std::nullopt;
  return std::string_view(static_cast<const char*>(array.buffers[2]) + start,
                          static_cast<std::size_t>(end - start));
}

/// A view is 16 bytes: a length, then up to 12 bytes of text, or else a prefix, a buffer and an offset. The
/// array's last buffer holds the sizes of those that hold text.
inline std::optional<std::string_view> arrow_string_in_view(const ArrowArray& array, std::int64_t index) {
  constexpr std::int32_t most_inlined = 12;
  const auto [size, prefix, buffer, offset] =
      arrow_load<std::array<std::int32_t, 4>>(array.buffers[1], index);
  if (size < 0) return std::nullopt;
  const char* text = static_cast<const char*>(array.buffers[1]) + 16 * index + 4;
  if (size > most_inlined) {
    const void* const sizes = array.buffers[array.n_buffers - 1];
    if (buffer < 0 || buffer >= array.n_buffers - 3 || offset < 0 || sizes == nullptr ||
        array.buffers[2 + buffer] == nullptr ||
        std::int64_t{offset} + size > arrow_load<std::int64_t>(sizes, buffer)) {
      return std::nullopt;
    }
    text = static_cast<const char*>(array.buffers[2 + buffer]) + offset;
  }
  return std::string_view(text, static_cast<std::size_t>(size));
}

/// The string at `index`, which includes the array's offset. Nothing if it lies outside the buffers.
inline std::optional<std::string_view> arrow_string(std::string_view format, const ArrowArray& array,
                                                    std::int64_t index) {
  if (format == "u") return arrow_string_at_offsets<std::int32_t>(array, index);
  return format == "U" ? arrow_string_at_offsets<std::int64_t>(array, index)
                       : arrow_string_in_view(array, index);
}

/// A number or a boolean as a category's name, if its double holds all of it.
inline std::string arrow_number_name(std::string_view format, double value) {
  if (format == "b") return value != 0 ? "true" : "false";
  std::array<char, 400> text{};  // holds any double without an exponent
  const auto write = [&](auto number) {
    return std::to_chars(text.data(), text.data() + text.size(), number, std::chars_format::fixed).ptr;
  };
  return {text.data(), format == "f" ? write(static_cast<float>(value)) : write(value)};
}

/// The name of the extension type that a field has, or nothing. Its metadata are a count of pairs, and then
/// each key and each value after its length.
inline std::string_view arrow_extension(const ArrowSchema& field) {
  const char* at = field.metadata;
  const auto take_size = [&] {
    return static_cast<std::size_t>(arrow_load<std::int32_t>(std::exchange(at, at + 4), 0));
  };
  const auto take_text = [&] {
    const std::size_t size = take_size();
    return std::string_view(std::exchange(at, at + size), size);
  };
  for (std::size_t pairs = at == nullptr ? 0 : take_size(); pairs > 0; --pairs) {
    const std::string_view key = take_text();
    if (const std::string_view value = take_text(); key == "ARROW:extension:name") return value;
  }
  return {};
}

}  // namespace neurosketch::detail
