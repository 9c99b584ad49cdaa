static inline int clamp(int value, int most) {
    if (value > most)
        return mark(most);
    return value;
}
