#pragma once

// The paper's bounds. They hold for rows drawn independently from a distribution on [0, 1], and say that a
// good network exists, not that training finds it. Some hold only up to a constant that the paper does not
// name, so you must supply it. They show how error scales; they are no guarantee about any sketch.

#include <algorithm>
#include <cmath>
#include <initializer_list>

#include "neurosketch/base/text.hpp"
#include "neurosketch/error.hpp"

/// The paper's theory: its bounds, its measure of difficulty and its constructed network.
namespace neurosketch::theory {
namespace detail {

inline void require_positive(std::initializer_list<double> values) {
  for (const double value : values) {
    if (!(value > 0 && std::isfinite(value))) {
      throw Error("expected positive, finite arguments, found " + neurosketch::detail::number_text(value));
    }
  }
}

}  // namespace detail

/// The approximation part of the DQD bound: the size `d (kappa rho d / error + 1)^d`, up to logarithms, of a
/// network within `error` of a `rho`-Lipschitz function of `d` numbers. The paper's proof has kappa = 3 for
/// the 1-norm and, for d <= 3, kappa = 37 for the maximum.
[[nodiscard]] inline double approximation_size(double rho, double d, double error, double kappa) {
  detail::require_positive({rho, d, error, kappa});
  return d * std::pow(kappa * rho * d / error + 1, d);
}

/// The sampling part: a bound, at most 1, on the chance that COUNT or SUM over `rows` rows, divided by
/// `rows`, is anywhere further than `error` from its expectation. `kappa` is the unnamed constant.
[[nodiscard]] inline double sampling_probability(double rows, double d, double error, double kappa) {
  detail::require_positive({rows, d, error, kappa});
  const double logarithm =
      (d + 1) * std::log(kappa) + std::log(d) - d * std::log(error) - error * error * rows / kappa;
  return std::exp(std::min(logarithm, 0.0));
}

/// The least `error` whose `sampling_probability` is at most `probability`, which must be below 1.
[[nodiscard]] inline double sampling_error(double rows, double d, double probability, double kappa) {
  detail::require_positive({probability, 1 - probability});
  double high = 1;
  while (sampling_probability(rows, d, high, kappa) > probability) high *= 2;
  constexpr int bisections = 100;  // well past a double's 53 bits, for errors far below `high`
  double low = 0;
  for (int round = 0; round < bisections; ++round) {
    const double middle = (low + high) / 2;
    (sampling_probability(rows, d, middle, kappa) > probability ? low : high) = middle;
  }
  return high;
}

/// The two parts of the DQD bound, for COUNT and SUM.
struct DqdTerms {
  double ldq;      ///< The Lipschitz constant of the expected answer divided by the rows.
  double d;        ///< The numbers in a query.
  double rows;     ///< Of the table.
  double error_1;  ///< Allowed for approximation.
  double error_2;  ///< Allowed for sampling.
  double kappa_1;  ///< As for `approximation_size`.
  double kappa_2;  ///< As for `sampling_probability`.
};

/// Some network of `size` has a mean error, divided by the rows, below `error`, except with `probability`.
struct DqdBound {
  double size;         ///< Of the network.
  double error;        ///< The sum of the two errors allowed.
  double probability;  ///< That the bound fails.
};

/// The paper's DQD bound, which joins the errors of approximation and of sampling.
[[nodiscard]] inline DqdBound dqd_bound(const DqdTerms& terms) {
  return {approximation_size(terms.ldq, terms.d, terms.error_1, terms.kappa_1), terms.error_1 + terms.error_2,
          sampling_probability(terms.rows, terms.d, terms.error_2, terms.kappa_2)};
}

/// The AVG bound: on the chance that some query expected to match a share `xi` or more of the rows has
/// `|expected - observed| / (|expected| + 1)` of `error` or more. `kappa` is the unnamed constant.
[[nodiscard]] inline double avg_probability(double rows, double d, double xi, double error, double kappa) {
  detail::require_positive({xi, error});
  return sampling_probability(rows, d, xi * error / (1 + error), kappa);
}

}  // namespace neurosketch::theory
