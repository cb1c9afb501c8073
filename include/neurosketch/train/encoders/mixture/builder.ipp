#pragma once

// This encoder, with its types erased.

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/encoders/list.hpp"
#include "neurosketch/train/encoders/mixture/builder.hpp"

namespace neurosketch::detail {

NEUROSKETCH_DEFINE EncoderType mixture_encoder() { return EncoderType::of<MixtureBuilder>(); }

}  // namespace neurosketch::detail
