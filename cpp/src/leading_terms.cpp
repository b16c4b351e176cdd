// Branch and bound over the inputs in falling order of score, one interaction degree at a time.
#include <algorithm>
#include <array>
#include <limits>
#include <numeric>
#include <vector>

#include "sohpls/blocks.hpp"

namespace sohpls {
namespace {

constexpr double kNever = -std::numeric_limits<double>::infinity();
// A bound sums in another order than its term does, and must not let every tie through.
constexpr double kRoundOff = 1e-10;

struct Candidate {
  double score;
  Index arrival;  // breaks ties, so that the result does not depend on the library's heap
  Index slot;     // where its factors are kept

  bool operator<(const Candidate& other) const {
    return score != other.score ? score > other.score : arrival < other.arrival;
  }
};

class Search {
 public:
  Search(const VectorView& factors, const VectorView& levels, Blocks blocks, Index count)
      : scores_(factors),
        levels_(levels),
        degree_(blocks.degree),
        width_(blocks.order),
        count_(count) {
    const auto peak = [&](auto input) {
      return factors.segment(input * degree_, degree_).maxCoeff();
    };
    ranked_.resize(factors.size() / degree_);
    std::iota(ranked_.begin(), ranked_.end(), 0);
    std::stable_sort(ranked_.begin(), ranked_.end(),
                     [&](auto a, auto b) { return peak(a) > peak(b); });
    for (order_ = 1; order_ <= blocks.order; ++order_) {
      for (highest_ = degree_; highest_ >= order_ && level(highest_) == kNever;) --highest_;
      if (highest_ < order_) continue;
      tabulate_bounds();
      current_.fill(-1);
      extend(0, 0, 0, 0);
    }
    std::sort(heap_.begin(), heap_.end());
  }

  IntMatrix best() const {
    IntMatrix terms(heap_.size(), width_);
    for (Index term = 0; term < terms.rows(); ++term) {
      std::int32_t* const own = terms.row(term).data();
      std::copy_n(&kept_[heap_[term].slot * width_], width_, own);
      std::sort(own, std::find(own, own + width_, -1));
    }
    return terms;
  }

 private:
  double level(int d) const { return levels_[block_number(degree_, order_, d)]; }
  bool full() const { return static_cast<Index>(heap_.size()) == count_; }
  bool beaten(double score) const { return !(score > (full() ? heap_.front().score : kNever)); }

  // The most that `left` more inputs from `rank` on, and the level, can add to a term that has
  // reached `degree`. It is exact: a looser one costs minutes where one input towers over many.
  double& bound(int left, std::size_t rank, int degree) {
    return bounds_[(left * (ranked_.size() + 1) + rank) * (highest_ + 1) + degree];
  }

  // The same, if the input at `rank` comes next and raises the degree by `raise`.
  double bound_with(int left, std::size_t rank, int degree, int raise) {
    return scores_[factor(rank, raise)] + bound(left - 1, rank + 1, degree + raise);
  }

  std::int32_t factor(std::size_t rank, int raise) const {
    return ranked_[rank] * degree_ + raise - 1;
  }

  void tabulate_bounds() {
    bounds_.assign((order_ + 1) * (ranked_.size() + 1) * (highest_ + 1), kNever);
    for (std::size_t rank = 0; rank <= ranked_.size(); ++rank) {
      for (int d = order_; d <= highest_; ++d) bound(0, rank, d) = level(d);
    }
    for (int left = 1; left <= order_; ++left) {
      for (std::size_t rank = ranked_.size(); rank-- > 0;) {
        for (int d = order_ - left; d + left <= highest_; ++d) {
          double most = bound(left, rank + 1, d);
          for (int raise = 1; d + raise + left - 1 <= highest_; ++raise) {
            most = std::max(most, bound_with(left, rank, d, raise));
          }
          bound(left, rank, d) = most;
        }
      }
    }
  }

  void extend(int slot, std::size_t first, int degree, double score) {
    const int left = order_ - slot;
    if (left == 0) return offer(score + level(degree));
    const auto promising = [&](double most) { return !beaten(score + most - kRoundOff); };
    for (std::size_t rank = first; promising(bound(left, rank, degree)); ++rank) {
      std::array<double, kMaxDegree> bounds;
      const int choices = highest_ - degree;
      for (int k = 0; k < choices; ++k) bounds[k] = bound_with(left, rank, degree, k + 1);
      // The best first, or the heap would fill again and again with terms that do not stay.
      while (true) {
        double* const best = std::max_element(bounds.data(), bounds.data() + choices);
        if (!promising(*best)) break;
        const int raise = static_cast<int>(best - bounds.data()) + 1;
        *best = kNever;
        current_[slot] = factor(rank, raise);
        extend(slot + 1, rank + 1, degree + raise, score + scores_[current_[slot]]);
      }
    }
  }

  void offer(double score) {
    if (beaten(score)) return;
    Index slot = heap_.size();
    if (full()) {
      slot = heap_.front().slot;
      std::pop_heap(heap_.begin(), heap_.end());
      heap_.pop_back();
    } else {
      kept_.resize(kept_.size() + width_);
    }
    std::copy_n(current_.begin(), width_, &kept_[slot * width_]);
    heap_.push_back({score, arrivals_++, slot});
    std::push_heap(heap_.begin(), heap_.end());
  }

  const VectorView &scores_, &levels_;
  int degree_, width_, order_ = 0, highest_ = 0;
  Index count_, arrivals_ = 0;
  std::vector<std::int32_t> ranked_, kept_;
  std::vector<double> bounds_;
  std::array<std::int32_t, kMaxDegree> current_{};
  std::vector<Candidate> heap_;  // the worst is on top
};

}  // namespace

IntMatrix leading_terms(const VectorView& factors, const VectorView& levels, Blocks blocks,
                        Index count) {
  blocks.check(factors.size());
  require(levels.size() == blocks.count(), "each block needs a level");
  require(count > 0, "at least one term must be asked for");
  return Search(factors, levels, blocks, count).best();
}

}  // namespace sohpls
