#pragma once

// The parts of the paper's theory that need a table or a device.

#include <cstddef>
#include <span>

#include "neurosketch/query/filter_function.hpp"
#include "neurosketch/theory/advice.hpp"
#include "neurosketch/theory/construction.hpp"
#include "neurosketch/train/options.hpp"

namespace neurosketch {

/// Says in seconds, without training, whether a query function is worth sketching for a relative error of
/// `tolerance`, and below what range size to answer exactly.
Advice advise(const Data& data, const QueryFunction& function, double tolerance = 0.05,
              const BuildOptions& options = {});

/// The same for the first aggregate of a filter.
Advice advise(const Data& data, const FilterFunction& function, double tolerance = 0.05,
              const BuildOptions& options = {});

namespace theory {

/// The paper's CS+SGD: goes on from a constructed network with Adam and the squared loss, training its
/// weights, corners and bias. `points` holds d numbers for each of `values`. The units times d may be at most
/// 512. Of the options it uses the device, the seed, the effort and the learning rate.
ConstructedNetwork refine(const ConstructedNetwork& network, std::span<const double> points,
                          std::span<const double> values, const BuildOptions& options = {});

}  // namespace theory
}  // namespace neurosketch
