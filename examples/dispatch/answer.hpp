#pragma once

// One query function, compiled for several instruction sets.

#include <neurosketch/sketch.hpp>

namespace ns = neurosketch;
using Prices = ns::Sketch<ns::Box<2>, ns::Avg, ns::Shape<2, ns::Layers<16, 16>, 8192, ns::Weights::f16>>;

// answer.cpp is compiled once for each of these. A sketch's layout is the same for all of them.
double answer_baseline(const Prices& sketch, const Prices::Query& query);
double answer_avx2(const Prices& sketch, const Prices::Query& query);
double answer_avx512(const Prices& sketch, const Prices::Query& query);
