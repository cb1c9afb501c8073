#pragma once

// The flows that make a sketch, for every kind of query function.

#include "neurosketch/train/encoders/list.hpp"
#include "neurosketch/train/flows/builder.hpp"

namespace neurosketch::detail {

/// Refuses what it can without reading the table.
void validate(const Function& function, const BuildOptions& options);

Finished build_from(Rows& rows, const Function& function, const BuildOptions& options,
                    const EncoderTypes& types);
Finished build_from(const Answers& answers, const Function& function, const BuildOptions& options);

/// Of a model whose networks are still to be trained.
double nanoseconds_with_networks(TrainingModel model, const Labelled& data);

}  // namespace neurosketch::detail
