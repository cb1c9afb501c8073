#pragma once

// The stage that gives a model its intervals: it trains the error networks, then scales what they predict.

#include "neurosketch/train/examples.hpp"
#include "neurosketch/train/networks/fit.hpp"

namespace neurosketch::detail {

/// Sets how few estimated rows make a filter probably empty: half a row, or less where that would call too
/// many filters of some kind empty that are not. A shape's error networks predict the rows instead.
void find_least_rows(TrainingModel& model, const Labelled& data);

/// Trains the error networks on the finished, narrowed leaves: one output for a high quantile of the error's
/// logarithm and, if they have a second, one for the rows matched.
void fit_error_networks(Device& device, Model& model, const Examples& examples, Training training,
                        const Tick& tick);

void calibrate(TrainingModel& model, const Head& head, const Labelled& data);

}  // namespace neurosketch::detail
