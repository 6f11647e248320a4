<template>
  <div ref="box" class="md-chart" :style="{ height: height + 'px' }"></div>
</template>
<script>
// ECharts comes with Solara's assets. Solara's own component would drop the zoom at each new frame.
module.exports = {
  mounted() {
    const cdn = window.solara ? window.solara.cdn : "_solara/cdn";
    const load = () =>
      window.requirejs([`${cdn}/echarts@5.4.0/dist/echarts.min.js`], (echarts) => {
        if (!this.$refs.box) return;
        this.chart = echarts.init(this.$refs.box);
        this.observer = new ResizeObserver(() => this.chart.resize());
        this.observer.observe(this.$refs.box);
        this.chart.on("datazoom", () => this.holdZoom());
        this.chart.getZr().on("dblclick", () => this.chart.dispatchAction({ type: "dataZoom", start: 0, end: 100 }));
        this.draw();
      });
    const wait = () => (window.requirejs ? load() : setTimeout(wait, 50));
    wait();
  },
  beforeDestroy() {
    clearTimeout(this.timer);
    if (this.observer) this.observer.disconnect();
    if (this.chart) this.chart.dispose();
  },
  watch: {
    option() {
      this.draw();
    },
  },
  methods: {
    draw() {
      if (!this.chart || this.chart.isDisposed()) return;
      // Zooming is in percent, which would slide along as the history grows, so the window is held in time.
      const held = this.held ? { startValue: this.held[0], endValue: this.held[1] } : {};
      const dataZoom = (this.option.dataZoom || []).map((zoom) => ({ ...zoom, ...held }));
      this.chart.setOption({ ...this.option, dataZoom });
      this.$refs.box.dataset.frames = this.frames = (this.frames || 0) + 1;
      this.$refs.box.dataset.points = this.option.series[0].data.length;
    },
    holdZoom() {
      const zoom = this.chart.getOption().dataZoom[0];
      this.held = zoom.start <= 0 && zoom.end >= 100 ? null : [zoom.startValue, zoom.endValue];
      this.$refs.box.dataset.zoomed = Boolean(this.held);
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.zoomed(this.held), 150);
    },
  },
};
</script>
