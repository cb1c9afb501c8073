#pragma once

// The stage that gives a model its intervals: it fits the error tables or networks, then scales what they
// predict.

#include "neurosketch/train/examples.hpp"
#include "neurosketch/train/networks/fit.hpp"

namespace neurosketch::detail {

/// Sets how few estimated rows make a mixture's answer probably empty: half a row, or less where that would
/// call too many queries of some kind empty that are not. Error networks predict the rows instead.
void find_least_rows(TrainingModel& model, const Labelled& data);

/// Lets the plain way trust an estimate that is above any which it gives to tests of a loose tie that match
/// nothing. Until then it trusts none.
void find_doubted_rows(TrainingModel& model, const Labelled& data);

// Both learn a high quantile of the error's logarithm, from the finished, narrowed leaves. A network has a
// second output, for the rows matched.
void fit_error_tables(Model& model, const Examples& examples);
void fit_error_networks(Device& device, Model& model, const Examples& examples, Training training,
                        const Tick& tick);

void calibrate(TrainingModel& model, const Head& head, const Labelled& data);

}  // namespace neurosketch::detail
