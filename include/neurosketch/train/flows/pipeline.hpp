#pragma once

// The flow that makes a sketch of any query function, and its limit on a query's time.

#include <cmath>

#include "neurosketch/base/text.hpp"
#include "neurosketch/error.hpp"
#include "neurosketch/train/encoders/list.hpp"
#include "neurosketch/train/flows/builder.hpp"

namespace neurosketch::detail {

/// Refuses what it can without reading the table.
void validate(const Function& function, const BuildOptions& options);

Finished build_from(Rows& rows, const Function& function, const BuildOptions& options,
                    const EncoderTypes& types);
Finished build_from(const Answers& answers, const Function& function, const BuildOptions& options);

/// A limit that a query of this time will meet when it is timed again.
inline double safe_limit(double nanoseconds) { return std::ceil(nanoseconds * 1.1); }

[[noreturn]] inline void refuse_time(double limit, double fastest) {
  throw Error("no sketch answers in " + number_text(limit) + " ns; the nearest limit that can be met is " +
              number_text(safe_limit(fastest)) + " ns");
}

/// Of a model whose networks are still to be trained.
double nanoseconds_with_networks(TrainingModel model, const Labelled& data);

}  // namespace neurosketch::detail
