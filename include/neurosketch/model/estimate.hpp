#pragma once

// What `estimate` returns: an answer, its interval and its status.

#include <cstdint>
#include <string_view>

namespace neurosketch {

/// How far an estimate can be trusted.
enum class Status : std::uint8_t {
  ok,                ///< Like the queries that the sketch was trained and calibrated for.
  outside_workload,  ///< Unlike them. The interval is all that the aggregate can be.
  probably_empty,    ///< The query probably matches no rows. It surely does if the value is NaN.
  invalid,           ///< The query holds a NaN, a negative size or a zero normal. Every number is NaN.
};

/// An answer with its error bar. On average over the workload, the exact answer lies in [low, high] at least
/// as often as the sketch's confidence says.
struct Estimate {
  double value;   ///< The estimated aggregate.
  double low;     ///< The interval's lower end.
  double high;    ///< The interval's upper end.
  Status status;  ///< Check it before you use the numbers.
};

/// The status as the command prints it.
constexpr std::string_view to_string(Status status) noexcept {
  switch (status) {
    case Status::ok: return "ok";
    case Status::outside_workload: return "outside_workload";
    case Status::probably_empty: return "probably_empty";
    case Status::invalid: break;
  }
  return "invalid";
}

}  // namespace neurosketch
