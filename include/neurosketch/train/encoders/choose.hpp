#pragma once

// The encoding stage of a build: plan every encoder, read the rows once for all, tune, and keep the best.

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "neurosketch/filter/companion.hpp"
#include "neurosketch/train/encoders/list.hpp"
#include "neurosketch/train/flows/build_inputs.hpp"
#include "neurosketch/train/flows/query_time.hpp"
#include "neurosketch/train/intervals/assess.hpp"

namespace neurosketch::detail {

struct EncoderChoice {
  const EncoderTypes& types = encoder_types();
  const Model* previous = nullptr;  // being refreshed, which keeps its kind of encoder
  double share = 1;                 // of the build's effort
  /// Tuning takes seconds, so as a rule only the shape with the largest encoder tries one that needs it.
  bool tune_every_size = false;
};

class EncoderStage {
 public:
  EncoderStage(BuildInputs& inputs, Device& device, const BuildOptions& options, Stages& stages)
      : inputs_(inputs), device_(device), options_(options), stages_(stages) {}

  /// An untrained model of each shape, with the encoder that does best by itself on the validation queries. A
  /// shape is left out if a limit on time leaves it no encoder.
  [[nodiscard]] std::vector<Model> models(const std::vector<Dimensions>& shapes,
                                          const EncoderChoice& choice = {}) {
    stages_.enter("encode");
    std::vector<Dimensions> encoded;  // a shape for each size of encoder, smallest first
    std::ranges::copy_if(shapes, std::back_inserter(encoded), &Dimensions::encoder_bytes);
    std::ranges::stable_sort(encoded, {}, &Dimensions::encoder_bytes);
    const auto same_size = [](const Dimensions& a, const Dimensions& b) {
      return a.encoder_bytes == b.encoder_bytes;
    };
    encoded.erase(std::unique(encoded.begin(), encoded.end(), same_size), encoded.end());
    const std::vector<Trial> trials = encoded.empty() ? std::vector<Trial>() : try_encoders(encoded, choice);
    std::vector<Model> models;
    for (const Dimensions& shape : shapes) {
      const Trial* const best = best_for(trials, shape.encoder_bytes);
      if (best == nullptr && shape.encoder_bytes != 0 && options_.max_nanoseconds < infinity) continue;
      Model& model = models.emplace_back(blank(shape, best != nullptr ? best->type : nullptr));
      if (best == nullptr) continue;
      std::memcpy(model.data() + model.layout.encoder_at, best->model.data() + best->model.layout.encoder_at,
                  best->model.layout.shape.encoder_bytes - end_size());
      model.tuned = best->model.tuned;
    }
    return models;
  }

 private:
  struct Trial {
    const EncoderType* type;
    Model model;
    double error = infinity;
  };

  static constexpr std::size_t most_judges = 30000;  // queries; more would not change the choice
  // An untuned encoder is faster, and networks correct more of its error, so a tuned one must win clearly.
  static constexpr double tuned_handicap = 1.15;
  static constexpr double most_tuning_gain = 4;  // an encoder that is further behind is not tuned
  static constexpr double near_size = 1.3;       // a tuned encoder serves shapes up to this much larger

  static const Trial* best_for(const std::vector<Trial>& trials, std::size_t bytes) {
    const Trial* best = nullptr;
    for (const Trial& trial : trials) {
      const std::size_t own = trial.model.layout.shape.encoder_bytes;
      const bool fits = own == bytes || (trial.model.tuned && own < bytes &&
                                         static_cast<double>(bytes) <= near_size * static_cast<double>(own));
      if (fits && (best == nullptr || !(trial.error >= best->error))) best = &trial;
    }
    return best;
  }

  std::vector<Trial> try_encoders(const std::vector<Dimensions>& shapes, const EncoderChoice& choice) {
    const Signature& signature = inputs_.function.signature;
    set_rows_apart(Layout(signature, shapes.front()));
    count_unmeasured_rows(shapes.front().encoder_bytes);
    const Summary& table = fenced_ ? *fenced_ : inputs_.table();
    const Labelled& sample = inputs_.sample();
    const double effort = options_.effort * choice.share;
    const Tick tick = stages_.enter("encode");
    const WorkloadProfile profile(inputs_.function, table, sample.queries, sample.labels);
    const bool timed = options_.max_nanoseconds < infinity;
    EncoderDrafts drafts;
    std::vector<Trial> trials;
    double last_tuned = 0;
    for (const Dimensions& shape : shapes) {
      const Layout layout(signature, shape);
      const auto size = static_cast<double>(shape.encoder_bytes);
      const bool tunes = choice.tune_every_size ? size > near_size * last_tuned : shape == shapes.back();
      if (tunes) last_tuned = size;
      for (const EncoderType& type : choice.types) {
        if (!type.serves(layout) || (type.tune != nullptr && !tunes)) continue;
        for (auto& draft : type.plan({layout, shape.encoder_bytes - end_size(), table, profile,
                                      choice.previous, effort, tick, timed})) {
          drafts.push_back(std::move(draft));
          trials.push_back({&type, blank(shape, &type)});
        }
      }
    }
    inputs_.rows().collect(drafts, fence_);
    const Labelled judges = sample.part(0, std::min(sample.size(), most_judges));
    const auto judge = [&](Trial& trial) {
      trial.error = normalised_error(errors_of(trial.model, judges)) *
                    (trial.type->tune != nullptr ? tuned_handicap : 1);
    };
    for (std::size_t d = 0; d < drafts.size(); ++d) {
      drafts[d]->write(trials[d].model.data() + trials[d].model.layout.encoder_at);
      judge(trials[d]);
    }
    if (timed) drop_slow(trials, judges);
    if (choice.previous != nullptr) {
      const auto is_other = [&](const Trial& trial) {
        return trial.type->kind != choice.previous->header().encoder;
      };
      if (!std::ranges::all_of(trials, is_other)) std::erase_if(trials, is_other);
    }
    for (Trial& trial : trials) {
      if (trial.type->tune == nullptr ||
          !(trial.error < most_tuning_gain * best_for(trials, trial.model.layout.shape.encoder_bytes)->error))
        continue;
      const Labelled& queries = inputs_.train();
      Trial tuned = trial;
      trial.type->tune(tuned.model, {device_, queries, effort, stages_.enter("tune")});
      judge(tuned);
      // On a handful of queries, tuning only forgets the rows.
      if (tuned.error < trial.error && inputs_.validation.size() >= BuildInputs::least_held_out)
        trial = std::move(tuned);
      trial.model.tuned = true;
    }
    return trials;
  }

  /// Leaves the trials whose encoder alone is fast enough, and of those that are tuned only the first.
  void drop_slow(std::vector<Trial>& trials, const Labelled& queries) const {
    double fastest = infinity;
    bool tunes = false;
    std::erase_if(trials, [&](const Trial& trial) {
      Model alone = trial.model;
      alone.set_reach(NetworkReach::none);
      const double time = nanoseconds_of(alone, queries);
      fastest = std::min(fastest, time);
      return time > options_.max_nanoseconds || (trial.type->tune != nullptr && std::exchange(tunes, true));
    });
    if (trials.empty()) refuse_time(options_.max_nanoseconds, fastest);
  }

  /// If the measure has a few extremes, reads the table again as encoders are to see it.
  void set_rows_apart(const Layout& smallest) {
    constexpr std::size_t encoder_parts = 8;  // they take at most one of these
    const std::size_t columns = smallest.signature.columns;
    const std::size_t room = std::min(smallest.shape.encoder_bytes / encoder_parts,
                                      smallest.shape.encoder_bytes - least_encoder_bytes(smallest.signature));
    const Histogram& measure = inputs_.table().columns.back();
    if (keeps_rows_apart(smallest))
      fence_ = fence_of(measure, std::min(max_apart_rows, room / apart_bytes(columns, 1)));
    if (fence_.open()) return;
    stages_.enter("summarise");
    fenced_ = inputs_.rows().summarise(fence_);
  }

  /// Builds the companion of filter/companion.hpp, if the sketch has use and room for one.
  void count_unmeasured_rows(std::size_t encoder_bytes) {
    constexpr Range shares = {0.1, 0.5};  // of the encoder's bytes: otherwise, that of the rows
    const Signature& signature = inputs_.function.signature;
    const auto rows = static_cast<double>(inputs_.table().origin.without_measure);
    if (rows == 0 || !may_have_companion(signature)) return;
    const double share = std::clamp(rows / (rows + inputs_.table().rows()), shares.low, shares.high);
    companion_ = inputs_.rows().build_companion(
        {.seed = options_.seed,
         .confidence = options_.confidence,
         .queries = options_.queries,
         .effort = options_.effort * share,
         .max_bytes = std::min(static_cast<std::size_t>(share * static_cast<double>(encoder_bytes)),
                               encoder_bytes - least_encoder_bytes(signature) + 1),
         .device = options_.device,
         .progress = options_.progress});
  }

  /// What lies at the end of the encoder's bytes, and is not the encoder's.
  [[nodiscard]] std::size_t end_size() const {
    return companion_ ? companion_->internals().bytes() + sizeof(std::uint32_t) : apart_size();
  }

  [[nodiscard]] std::size_t apart_count() const {
    return fenced_ ? fenced_->apart.size() / fenced_->columns.size() : 0;
  }
  [[nodiscard]] std::size_t apart_size() const {
    return apart_bytes(inputs_.function.signature.columns, apart_count());
  }

  /// A model that lacks only its encoder's own bytes, and its networks.
  Model blank(const Dimensions& shape, const EncoderType* type) {
    Model model = inputs_.blank(shape);
    if (type == nullptr) return model;
    model.name_encoder(type->kind);
    model.encode = type->encode;
    Byte* const end = model.data() + model.layout.encoder_at + shape.encoder_bytes;
    if (companion_) {
      const FilterModel& bytes = companion_->internals();
      std::memcpy(end - end_size(), bytes.data(), bytes.bytes());
      poke(end - sizeof(std::uint32_t), 0, static_cast<std::uint32_t>(bytes.bytes()));
      model.data()[offsetof(Header, table)] |= TableFlags::companion;
    }
    if (apart_count() == 0) return model;
    const std::size_t width = fenced_->columns.size();
    std::vector<std::vector<double>> rows;
    for (std::size_t r = 0; r < apart_count(); ++r)
      rows.emplace_back(&fenced_->apart[r * width], &fenced_->apart[r * width] + width).back() -=
          fence_.stand_in;
    std::sort(rows.begin(), rows.end());
    for (std::size_t i = 0; i < rows.size() * width; ++i)
      poke(end - apart_size(), i, rows[i / width][i % width]);
    poke(end - sizeof(ApartFooter), 0, ApartFooter{fenced_->columns.back().range().span()});
    poke(model.data() + offsetof(Header, apart_rows), 0, static_cast<std::uint16_t>(rows.size()));
    return model;
  }

  BuildInputs& inputs_;
  Device& device_;
  const BuildOptions& options_;
  Stages& stages_;
  MeasureFence fence_;
  std::optional<Summary> fenced_;
  std::unique_ptr<FilterSketch> companion_;
};

}  // namespace neurosketch::detail
