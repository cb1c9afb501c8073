#pragma once

// An encoder in the making, as the sources of rows see it.

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/layout/model_header.hpp"
#include "neurosketch/table/table.hpp"
#include "neurosketch/train/rows/extremes.hpp"
#include "neurosketch/train/rows/wire.hpp"

namespace neurosketch::detail {

/// A plan or a tally on its way between a cluster's machines.
struct EncoderMessage {
  EncoderKind kind = EncoderKind::none;
  std::string bytes;
};

void fields(auto& wire, Is<EncoderMessage> auto& message) { wire(message.kind, message.bytes); }

class Model;
struct EncoderTuning;

/// The plan of some encoder, with what has been collected for it so far.
class EncoderDraft {
 public:
  EncoderDraft() = default;
  EncoderDraft(const EncoderDraft&) = delete;
  EncoderDraft& operator=(const EncoderDraft&) = delete;
  virtual ~EncoderDraft() = default;

  virtual void collect(const Table& piece) = 0;
  /// Adds what a draft of the same plan collected elsewhere.
  virtual void merge(std::string_view tally) = 0;
  [[nodiscard]] virtual EncoderMessage plan() const = 0;
  [[nodiscard]] virtual EncoderMessage tally() const = 0;
  virtual void write(Byte* encoder) const = 0;
  /// Of an encoder that sizes itself, as a filter's does. Any other fills the bytes that it was offered.
  [[nodiscard]] virtual std::size_t bytes() const = 0;
  /// Improves the written bytes on the training queries.
  virtual void tune(Model& model, const EncoderTuning& tuning) const = 0;
};

using EncoderDrafts = std::vector<std::unique_ptr<EncoderDraft>>;

inline void collect_for(const EncoderDrafts& drafts, const Table& piece, const MeasureFence& fence) {
  fence.apply(piece, [&](const Table& fenced) {
    parallel_for(drafts.size(), 1, [&](std::size_t d, std::size_t) { drafts[d]->collect(fenced); });
  });
}

}  // namespace neurosketch::detail
