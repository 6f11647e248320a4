<template>
  <span></span>
</template>
<script>
// The browser asks for each frame once it has the last. So clicks are never crowded out, and a market whose
// browser has gone, or whose tab is hidden, waits.
module.exports = {
  mounted() {
    this.ask();
  },
  beforeDestroy() {
    clearTimeout(this.timer);
    cancelAnimationFrame(this.request);
  },
  watch: {
    frame() {
      this.ask();
    },
    playing() {
      this.ask();
    },
  },
  methods: {
    ask() {
      clearTimeout(this.timer);
      cancelAnimationFrame(this.request);
      if (!this.playing) return;
      const wait = Math.max((this.asked || 0) + 50 - Date.now(), 0);
      this.timer = setTimeout(() => {
        this.request = requestAnimationFrame(() => {
          this.asked = Date.now();
          this.next_frame();
        });
      }, wait);
    },
  },
};
</script>
