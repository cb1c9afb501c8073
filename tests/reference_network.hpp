#pragma once

#include <algorithm>
#include <neurosketch/train/networks/networks.hpp>
#include <vector>

namespace support {

/// A network's outputs by the textbook formula, in double. `parameters` are laid out as in `networks`.
/// `activity` grows by every activation of the hidden layers but the last.
template <class Number>
std::vector<double> reference_outputs(const neurosketch::detail::Networks& networks, const Number* parameters,
                                      const float* input, double* activity = nullptr) {
  std::vector<double> values(input, input + networks.inputs(0));
  for (std::size_t l = 0; l <= networks.layers(); ++l) {
    std::vector<double> next(networks.units(l));
    for (std::size_t unit = 0; unit < next.size(); ++unit) {
      double sum = parameters[networks.bias(l, unit)];
      for (std::size_t i = 0; i < values.size(); ++i)
        sum += values[i] * parameters[networks.weight(l, i, unit)];
      next[unit] = l == networks.layers() ? sum : std::max(sum, 0.0);
      if (activity != nullptr && l + 1 < networks.layers()) *activity += next[unit];
    }
    values = next;
  }
  return values;
}

}  // namespace support
