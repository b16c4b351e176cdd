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
  Index arrival;  // breaks ties, so that the result does not depend on the library's sorting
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
    ranked_.resize(factors.size() / degree_);
    Vector peaks(ranked_.size());
    for (Index j = 0; j < peaks.size(); ++j)
      peaks[j] = factors.segment(j * degree_, degree_).maxCoeff();
    std::iota(ranked_.begin(), ranked_.end(), 0);
    std::stable_sort(ranked_.begin(), ranked_.end(),
                     [&](auto a, auto b) { return peaks[a] > peaks[b]; });
    for (order_ = 1; order_ <= blocks.order; ++order_) {
      for (highest_ = degree_; highest_ >= order_ && level(highest_) == kNever;) --highest_;
      if (highest_ < order_) continue;
      tabulate_bounds();
      current_.fill(-1);
      extend(0, 0, 0, 0);
    }
    keep_the_best();
    std::sort(found_.begin(), found_.begin() + size_);
  }

  IntMatrix best() const {
    IntMatrix terms(size_, width_);
    for (Index term = 0; term < terms.rows(); ++term) {
      std::int32_t* const own = terms.row(term).data();
      std::copy_n(&kept_[found_[term].slot * width_], width_, own);
      std::sort(own, std::find(own, own + width_, -1));
    }
    return terms;
  }

 private:
  double level(int d) const { return levels_[block_number(degree_, order_, d)]; }
  bool beaten(double score) const { return !(score > least_); }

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
      // The best first, or the list would fill again and again with terms that do not stay.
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
    if (size_ == static_cast<Index>(found_.size())) {
      found_.push_back({0, 0, size_});
      kept_.resize(kept_.size() + width_);
    }
    Candidate& own = found_[size_++];
    own = {score, arrivals_++, own.slot};
    std::copy_n(current_.begin(), width_, &kept_[own.slot * width_]);
    // Selecting now and then costs less than keeping a heap.
    if (size_ > count_ + count_ / 4) keep_the_best();
  }

  void keep_the_best() {
    if (size_ <= count_) return;
    std::nth_element(found_.begin(), found_.begin() + count_ - 1, found_.begin() + size_);
    size_ = count_;
    least_ = found_[count_ - 1].score;
  }

  const VectorView &scores_, &levels_;
  int degree_, width_, order_ = 0, highest_ = 0;
  Index count_, arrivals_ = 0, size_ = 0;
  double least_ = kNever;  // so many terms are known to score at least this
  std::vector<std::int32_t> ranked_, kept_;
  std::vector<double> bounds_;
  std::array<std::int32_t, kMaxDegree> current_{};
  std::vector<Candidate> found_;  // those from `size_` on only hold a free slot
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
