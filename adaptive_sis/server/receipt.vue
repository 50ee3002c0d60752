<template>
  <span hidden></span>
</template>

<script>
module.exports = {
  watch: {
    number: {
      immediate: true,
      handler(number) {
        // The timeout ends after the next paint.
        requestAnimationFrame(() => setTimeout(() => this.painted(number)));
      },
    },
  },
};
</script>
