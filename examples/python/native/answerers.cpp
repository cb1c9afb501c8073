// Compiled once for each instruction set. Keep all else out of it: the linker may pick its copy of any inline
// function that it shares with other files.
#include "answerers.hpp"

#ifndef ANSWERERS
#define ANSWERERS answerers_base
#endif

constinit const python::Answerers python::ANSWERERS = {

    [](const neurosketch::DynamicSketch& sketch, std::span<const double> numbers, std::span<double> answers) {
      sketch.answer(numbers, answers);
    },
    [](const neurosketch::DynamicSketch& sketch, std::span<const double> query) {
      return sketch.estimate(query);
    },
    [](const neurosketch::FilterSketch& sketch, std::span<const neurosketch::Condition> filter,
       neurosketch::Statistic statistic) { return sketch.estimate(filter, statistic); }};
