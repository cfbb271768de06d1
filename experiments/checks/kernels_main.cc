// Times the kernels, on each instruction set that this CPU has, and the fiber switch. All data is in the cache.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <numeric>
#include <random>

#include "core/base/error.h"
#include "core/math/kernels.h"
#include "core/math/simd.h"
#include "core/math/vectors.h"
#include "core/quantization/fast_scan.h"
#include "core/quantization/product_quantizer.h"
#include "core/quantization/rotated_quantizer.h"
#include "runtime/fiber.h"
// core/simd.h must come first.
#include <hwy/targets.h>

namespace tiervec {
namespace {

constexpr std::size_t kDimension = 128;
constexpr std::size_t kCodeBytes = 32;
constexpr std::size_t kCodes = 256;

/// Whole numbers from 0 to 127, which every element type holds, with room to read past the end.
std::vector<std::byte> random_elements(std::size_t count, ElementType type) {
  std::mt19937 random(count);
  std::vector<float> values(count + kCacheLineBytes);
  std::ranges::generate(values, [&] { return static_cast<float>(random() % 128); });
  std::vector<std::byte> elements(values.size() * element_bytes(type));
  from_floats(values, type, elements.data());
  return elements;
}

template <typename Work>
void repeat(benchmark::State& state, std::int64_t items, Work work) {
  while (state.KeepRunning()) {
    work();
    benchmark::ClobberMemory();
  }
  state.SetItemsProcessed(items * static_cast<std::int64_t>(state.iterations()));
}

template <ElementType Type, std::size_t Dimension>
void distance(benchmark::State& state) {
  const std::vector<std::byte> pair = random_elements(2 * Dimension, Type);
  const PairKernel kernel = pair_kernel(PairOp::kSquaredL2, Type, Type);
  repeat(state, 1,
         [&] { benchmark::DoNotOptimize(kernel(pair.data(), &pair[Dimension * element_bytes(Type)], Dimension)); });
}

template <typename Kind>
const Kind& trained() {
  static const Kind quantizer = [] {
    const std::vector<std::byte> rows = random_elements(kCodes * kDimension, ElementType::kUint8);
    const VectorView sample{rows.data(), kCodes, kDimension, ElementType::kUint8};
    if constexpr (std::is_same_v<Kind, ProductQuantizer>) {
      return Kind::train(sample, {Metric::kL2, kDimension, kCodeBytes}, 0, ThreadPool());
    } else {
      return Kind::train(sample, {Metric::kL2, kDimension, kCodeBytes}, 0);
    }
  }();
  return quantizer;
}

template <typename Kind, bool Prepares>
void steering_codes(benchmark::State& state) {
  const std::vector<std::byte> codes = random_elements(kCodes * kCodeBytes, ElementType::kUint8);
  Query query(Metric::kL2, ElementType::kUint8, kDimension);
  query.set(codes.data(), ElementType::kUint8);
  const std::unique_ptr<CodeScorer> scorer = trained<Kind>().make_scorer();
  if constexpr (Prepares) return repeat(state, 1, [&] { scorer->prepare(query); });
  scorer->prepare(query);
  std::vector<std::uint32_t> places(kCodes);
  std::iota(places.begin(), places.end(), 0);
  std::vector<float> estimates(kCodes);
  repeat(state, kCodes, [&] { scorer->score(codes.data(), places, estimates.data()); });
}

void nibble_codes(benchmark::State& state) {
  const ScanTables tables;
  const std::vector<std::byte> codes = random_elements(kCodes * kCodeBytes, ElementType::kUint8);
  std::vector<std::uint16_t> sums(kCodes);
  repeat(state, kCodes, [&] { fast_scan(tables, codes.data(), kCodeBytes, kCodes / kScanBlock, sums.data()); });
}

void fiber_switch(benchmark::State& state) {
  Fiber fiber;
  bool is_over = false;
  fiber.start([&] {
    while (!is_over) fiber.suspend();
  });
  repeat(state, 2, [&] { fiber.resume(); });
  is_over = true;
  fiber.resume();
}
BENCHMARK(fiber_switch);

constexpr std::pair<const char*, void (*)(benchmark::State&)> kKernels[] = {
    {"l2_uint8_128", distance<ElementType::kUint8, 128>},
    {"l2_float16_384", distance<ElementType::kFloat16, 384>},
    {"l2_float32_384", distance<ElementType::kFloat32, 384>},
    {"product_prepare", steering_codes<ProductQuantizer, true>},
    {"product_score", steering_codes<ProductQuantizer, false>},
    {"rotated_prepare", steering_codes<RotatedQuantizer, true>},
    {"rotated_score", steering_codes<RotatedQuantizer, false>},
    {"fast_scan", nibble_codes},
};

void register_kernels() {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    if (target > HWY_AVX2 && target != hwy::SupportedAndGeneratedTargets().front()) continue;  // older than AVX2
    for (const auto& [name, kernel] : kKernels) {
      const auto on_target = [target, run = kernel](benchmark::State& state) {
        hwy::SetSupportedTargetsForTest(target);
        run(state);
        hwy::SetSupportedTargetsForTest(0);
      };
      benchmark::RegisterBenchmark(fmt::format("{}/{}", name, hwy::TargetName(target)).c_str(), on_target);
    }
  }
}

}  // namespace
}  // namespace tiervec

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  tiervec::register_kernels();
  benchmark::RunSpecifiedBenchmarks();
}
