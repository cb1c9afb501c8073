#pragma once

// Plans, collects, judges and tunes encoders.

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/encoders/choose.hpp"
#include "neurosketch/train/flows/pipeline.hpp"
#include "neurosketch/train/intervals/assess.hpp"
#include "neurosketch/train/networks/filter_leaves.hpp"

namespace neurosketch::detail {

class EncoderStage {
 public:
  EncoderStage(BuildInputs& inputs, Device& device, const EncoderChoice& choice)
      : inputs_(inputs), device_(device), choice_(choice), options_(inputs.options), stages_(inputs.stages) {}

  [[nodiscard]] std::vector<TrainingModel> models(const std::vector<Dimensions>& shapes) {
    stages_.enter("encode");
    std::vector<Dimensions> encoded;  // a shape for each size of encoder, smallest first
    std::ranges::copy_if(shapes, std::back_inserter(encoded), &Dimensions::encoder_bytes);
    std::ranges::stable_sort(encoded, {}, &Dimensions::encoder_bytes);
    const auto same_size = [](const Dimensions& a, const Dimensions& b) {
      return a.encoder_bytes == b.encoder_bytes;
    };
    encoded.erase(std::unique(encoded.begin(), encoded.end(), same_size), encoded.end());
    const std::vector<Trial> trials = encoded.empty() ? std::vector<Trial>() : try_encoders(encoded);

    std::vector<TrainingModel> models;
    for (const Dimensions& shape : shapes) {
      const Trial* const best = best_for(trials, shape.encoder_bytes);
      if (best != nullptr) {
        models.push_back(with_shape(*best, shape));
      } else if (!is_filter() && (shape.encoder_bytes == 0 || options_.max_nanoseconds == infinity)) {
        models.push_back(blank(shape, nullptr));
      }
    }
    return models;
  }

 private:
  struct Planned {
    const EncoderType* type;
    Dimensions shape;
  };

  struct Trial {
    const EncoderType* type;
    const EncoderDraft* draft;
    std::size_t bytes;  // that it was offered
    TrainingModel model;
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
      const std::size_t own = trial.bytes;
      const bool fits = own == bytes || (trial.model.tuned && own < bytes &&
                                         static_cast<double>(bytes) <= near_size * static_cast<double>(own));
      if (fits && (best == nullptr || !(trial.error >= best->error))) best = &trial;
    }
    return best;
  }

  [[nodiscard]] bool is_filter() const noexcept { return inputs_.function.is_filter(); }
  [[nodiscard]] double effort() const noexcept { return options_.effort * choice_.share; }

  std::vector<Trial> try_encoders(const std::vector<Dimensions>& shapes) {
    if (!is_filter()) {
      set_rows_apart(Layout(inputs_.function.signature, shapes.front()));
      count_unmeasured_rows(shapes.front().encoder_bytes);
    }
    const std::vector<Planned> planned = plan(shapes);
    inputs_.collect(drafts_, fence_);

    const Labelled judges = inputs_.sample().part(0, std::min(inputs_.sample().size(), most_judges));
    std::vector<Trial> trials;
    for (std::size_t d = 0; d < planned.size(); ++d) {
      const auto& [type, shape] = planned[d];
      judge(trials.emplace_back(
                Trial{type, drafts_[d].get(), shape.encoder_bytes, written(*drafts_[d], planned[d])}),
            judges);
    }
    if (options_.max_nanoseconds < infinity) drop_slow(trials, judges);
    if (choice_.previous != nullptr && !is_filter()) {
      const auto is_other = [&](const Trial& trial) {
        return trial.type->kind != choice_.previous->header().encoder;
      };
      if (!std::ranges::all_of(trials, is_other)) std::erase_if(trials, is_other);
    }
    for (Trial& trial : trials) {
      if (trial.type->tunes && trial.error < most_tuning_gain * best_for(trials, trial.bytes)->error)
        tune(trial, judges);
    }
    return trials;
  }

  /// Adds a draft for each plan, smallest shape first.
  std::vector<Planned> plan(const std::vector<Dimensions>& shapes) {
    const Signature& signature = inputs_.function.signature;
    const Summary& table = fenced_ ? *fenced_ : inputs_.table();
    std::optional<WorkloadProfile> profile;
    if (!is_filter())
      profile.emplace(inputs_.function, table, inputs_.sample().queries, inputs_.sample().labels.front());
    const Tick tick = stages_.enter("encode");

    std::vector<Planned> planned;
    double last_tuned = 0;
    for (const Dimensions& shape : shapes) {
      const Layout layout = is_filter() ? Layout(shape.encoder_bytes, signature) : Layout(signature, shape);
      const auto size = static_cast<double>(shape.encoder_bytes);
      const bool tunes = choice_.tune_every_size ? size > near_size * last_tuned : shape == shapes.back();
      const EncoderRequest request = {layout,
                                      shape.encoder_bytes - end_size(),
                                      table,
                                      profile ? &*profile : nullptr,
                                      inputs_.function,
                                      options_,
                                      inputs_.memory,
                                      choice_.previous,
                                      effort(),
                                      tick,
                                      options_.max_nanoseconds < infinity,
                                      &inputs_.survey};
      try {
        for (const EncoderType& type : choice_.types) {
          const bool serves =
              type.kind == EncoderKind::filter ? is_filter() : !is_filter() && type.serves(layout);
          if (!serves || (type.tunes && !tunes)) continue;
          for (auto& draft : type.plan(request)) {
            drafts_.push_back(std::move(draft));
            planned.push_back({&type, shape});
          }
        }
        if (tunes) last_tuned = size;
      } catch (const BudgetTooSmall&) {
        if (shape == shapes.back()) throw;
      }
    }
    return planned;
  }

  TrainingModel written(const EncoderDraft& draft, const Planned& planned) {
    if (!is_filter()) {
      TrainingModel model = blank(planned.shape, planned.type);
      draft.write(model.data() + model.layout.encoder_at);
      return model;
    }
    std::vector<Byte> bytes(draft.bytes());
    draft.write(bytes.data());
    Model model = filter_model(bytes.data(), bytes.size());
    const std::size_t measures = inputs_.function.measure_count();
    for (const StatisticPlace& place : model.places)
      poke(model.data() + place.entry_at + offsetof(StatisticEntry, total), 0,
           inputs_.totals[place.statistic * measures + place.measure]);
    return for_training(model, planned.type);
  }

  /// The trial's encoder, with room for the shape's networks.
  TrainingModel with_shape(const Trial& trial, const Dimensions& shape) {
    TrainingModel model = is_filter() ? trial.model : blank(shape, trial.type);
    model.tuned = trial.model.tuned;
    model.offered_bytes = shape.encoder_bytes;
    if (!is_filter()) {
      std::memcpy(model.data() + model.layout.encoder_at, trial.model.data() + trial.model.layout.encoder_at,
                  trial.bytes - end_size());
    } else if (model.filter_header().whole == 0 &&
               model.file_bytes() + leaves_bytes(model.function, shape) <= options_.max_bytes) {
      lay_leaves(model, shape);
    }
    return model;
  }

  static void judge(Trial& trial, const Labelled& judges) {
    trial.error = overall_error(trial.model, judges) * (trial.type->tunes ? tuned_handicap : 1);
  }

  /// Keeps the encoder as it was, unless tuning lowers its error. On a handful of queries, it only forgets
  /// the rows.
  void tune(Trial& trial, const Labelled& judges) {
    const Labelled& queries = inputs_.training_set();
    Trial tuned = trial;
    trial.draft->tune(tuned.model, {device_, queries, effort(), stages_.enter("tune")});
    judge(tuned, judges);
    if (tuned.error < trial.error && inputs_.validation.size() >= BuildInputs::least_held_out)
      trial = std::move(tuned);
    trial.model.tuned = true;
  }

  /// Leaves the trials whose encoder alone is fast enough, and of those that are tuned only the first.
  void drop_slow(std::vector<Trial>& trials, const Labelled& queries) const {
    double fastest = infinity;
    bool tunes = false;
    std::erase_if(trials, [&](const Trial& trial) {
      TrainingModel alone = trial.model;
      Head(alone, 0).set_reach(alone, NetworkReach::none);
      const double time = alone.door.nanoseconds(alone, queries);
      fastest = std::min(fastest, time);
      return time > options_.max_nanoseconds || (trial.type->tunes && std::exchange(tunes, true));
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
    const BuildOptions options = {
        .seed = options_.seed,
        .confidence = options_.confidence,
        .queries = options_.queries,
        .effort = options_.effort * share,
        .max_bytes = std::min(static_cast<std::size_t>(share * static_cast<double>(encoder_bytes)),
                              encoder_bytes - least_encoder_bytes(signature) + 1),
        .device = options_.device,
        .progress = stages_.of_inner_build()};
    const Function count = filter_function(signature.columns, {Statistic{}});
    try {
      companion_ = build_from(*inputs_.rows().unmeasured(count), count, options, choice_.types).model;
    } catch (const BudgetTooSmall&) {
      return;  // and `count(*)` is then refused
    }
  }

  /// What lies at the end of the encoder's bytes, and is not the encoder's.
  [[nodiscard]] std::size_t end_size() const {
    return companion_ ? companion_->layout.bytes + sizeof(std::uint32_t) : apart_size();
  }

  [[nodiscard]] std::size_t apart_count() const {
    return fenced_ ? fenced_->apart.size() / fenced_->columns.size() : 0;
  }
  [[nodiscard]] std::size_t apart_size() const {
    return apart_bytes(inputs_.function.signature.columns, apart_count());
  }

  /// A model that lacks only its encoder's own bytes, and its networks.
  TrainingModel blank(const Dimensions& shape, const EncoderType* type) {
    TrainingModel model = for_training(inputs_.blank(shape), type);
    if (type == nullptr) return model;
    model.name_encoder(type->kind);

    Byte* const end = model.data() + model.layout.encoder_at + shape.encoder_bytes;
    if (companion_) {
      std::memcpy(end - end_size(), companion_->data(), companion_->layout.bytes);
      poke(end - sizeof(std::uint32_t), 0, static_cast<std::uint32_t>(companion_->layout.bytes));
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
  const EncoderChoice& choice_;
  const BuildOptions& options_;
  Stages& stages_;
  MeasureFence fence_;
  std::optional<Summary> fenced_;
  std::optional<Model> companion_;
  EncoderDrafts drafts_;
};

NEUROSKETCH_DEFINE std::vector<TrainingModel> encoded_models(BuildInputs& inputs, Device& device,
                                                             const std::vector<Dimensions>& shapes,
                                                             const EncoderChoice& choice) {
  return EncoderStage(inputs, device, choice).models(shapes);
}

}  // namespace neurosketch::detail
